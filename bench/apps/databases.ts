// Loads that real database engines make.
import { chmodSync, existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { run } from '../../scripts/lib/run.js';
import { proseOf } from '../lib/prose.js';
import type { Load } from './load.js';

const ROWS = 100_000;
/** Debian keeps each version's programs in a folder under this, and not on the path. */
const POSTGRES_VERSIONS = '/usr/lib/postgresql';

/** 2,000 transactions, each changing one of 100,000 rows of English text. */
export function sqlite(journalMode: 'wal' | 'delete'): Load {
  return {
    tools: { sqlite3: 'sqlite3' },
    prepare({ directory, random }) {
      const execute = (lines: string[]) => run('sqlite3', ['-bail', 'db'], { cwd: directory, input: lines.join('\n') });
      const prose = proseOf(random);
      execute([
        'create table t(id integer primary key, n, at, name, body); begin;',
        ...Array.from(
          { length: ROWS },
          (_, row) => `insert into t values(${row + 1},0,0,'user${row}','${prose(160)}');`,
        ),
        `commit; pragma journal_mode=${journalMode};`,
      ]);
      const update = (second: number) => `update t set n=n+1, at=${1.8e9 + second} where id=${1 + random.below(ROWS)};`;
      return () =>
        execute(['pragma synchronous=full;', ...Array.from({ length: 2000 }, (_, second) => update(second))]);
    },
  };
}

/** 10,000 transactions at scale 12, from one client. The server listens only on a socket in its own folder. */
export const pgbench: Load = {
  tools: { [postgresProgram('initdb')]: 'postgresql', setpriv: 'util-linux' },
  changesUser: true,
  prepare({ directory, variant }) {
    const data = join(directory, 'pg');
    const postgres = (program: string, ...words: string[]) => {
      const user = ['--reuid', 'postgres', '--regid', 'postgres', '--clear-groups'];
      // PGPORT, PGUSER and the like are meant for another server.
      const env = { PATH: process.env.PATH, LANG: 'C.UTF-8', PGDATA: data, PGHOST: data };
      run('setpriv', [...user, postgresProgram(program), ...words], { cwd: directory, env });
    };
    const bench = (...flags: string[]) => {
      const settings = '-c listen_addresses= -k . -c max_wal_size=64MB -c min_wal_size=32MB';
      postgres('pg_ctl', '--wait', '--log', '/dev/null', '--options', settings, 'start');
      try {
        postgres('pgbench', ...flags, 'postgres');
      } finally {
        postgres('pg_ctl', '--wait', '--mode', 'fast', 'stop');
      }
    };
    for (const folder of [dirname(directory), directory]) chmodSync(folder, 0o755);
    run('install', ['--directory', '--owner', 'postgres', data]);
    postgres('initdb', '--auth', 'trust', '--no-sync');
    bench('--initialize', '--quiet', '--scale', '12');
    return () => bench('--no-vacuum', '--transactions', '10000', '--random-seed', String(42 + variant));
  },
};

/** Its path in the newest server that is installed, or else its bare name. */
function postgresProgram(name: string): string {
  const versions = existsSync(POSTGRES_VERSIONS) ? readdirSync(POSTGRES_VERSIONS) : [];
  const folders = versions.sort((one, other) => +other - +one).map((each) => join(POSTGRES_VERSIONS, each, 'bin'));
  return join(folders.find((folder) => existsSync(join(folder, 'initdb'))) ?? '', name);
}
