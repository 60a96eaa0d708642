// npm run bench:apps [-- [LOAD]… [--variant N] [-o OPTIONS] [--no-ext4] [--json] [--dir FOLDER]]
import { tmpdir } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { MIB } from '../dist/base/size.js';
import { CAUSES, formatAmplification } from '../dist/cli/inspect/causes.js';
import { say } from '../scripts/lib/run.js';
import { installSystemPackages } from '../scripts/lib/setup.js';
import { pgbench, sqlite } from './apps/databases.js';
import { append, fsync, mail, postmarkAged, postmarkBig, postmarkSmall, untar } from './apps/files.js';
import { lifetimes } from './apps/lifetimes.js';
import type { Load } from './apps/load.js';
import { measureExt4, measureVarve } from './apps/measure.js';
import { printTable } from './lib/table.js';
import { MOUNT_TOOLS, userPath } from './lib/volume.js';

const LOADS: Record<string, Load> = {
  postmark: postmarkSmall,
  'postmark-aged': postmarkAged,
  'postmark-big': postmarkBig,
  append,
  fsync,
  mail,
  'sqlite-wal': sqlite('wal'),
  'sqlite-rollback': sqlite('delete'),
  pgbench,
  untar,
  lifetimes,
};

type Result = ReturnType<typeof measureVarve> & { name: string; ext4Bytes: number | null };

function print(results: Result[]): void {
  const mib = (bytes: number | null | undefined) => (typeof bytes === 'number' ? (bytes / MIB).toFixed(1) : '-');
  printTable(
    ['MiB written', 'ext4', 'varve', ...CAUSES.map(({ name }) => name), 'Asked for', 'varve, per byte asked'],
    results.map(({ name, ext4Bytes, writes }) => [
      name,
      ...[ext4Bytes, writes.deviceBytes, ...CAUSES.map(({ key }) => writes[key]), writes.requestedBytes].map(mib),
      formatAmplification(writes.deviceBytes, writes),
    ]),
  );
  const kinds = Object.keys(results[0]!.savings);
  if (kinds.length === 0) return;
  printTable(
    ['MiB never written', ...kinds.map((kind) => kind.replace(/Bytes$/, ''))],
    results.map(({ name, savings }) => [name, ...kinds.map((kind) => mib(savings[kind]))]),
  );
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    variant: { type: 'string', default: '0' },
    options: { type: 'string', short: 'o', multiple: true, default: [] },
    'no-ext4': { type: 'boolean' },
    json: { type: 'boolean' },
    dir: { type: 'string', default: tmpdir() },
  },
});
const unknown = positionals.find((name) => !Object.hasOwn(LOADS, name));
if (unknown !== undefined) {
  throw new Error(`There is no load called ${unknown}; choose from ${Object.keys(LOADS).join(', ')}.`);
}
if (!/^\d{1,9}$/.test(values.variant)) throw new Error('--variant takes a whole number, from 0 to 999999999.');
const loads = (positionals.length > 0 ? positionals : Object.keys(LOADS)).map((name) => ({ name, ...LOADS[name]! }));
const withExt4 = !values['no-ext4'];
if (process.getuid!() !== 0) {
  if (withExt4) throw new Error('ext4 is mounted on a loop device; run this as root, or give --no-ext4.');
  const privileged = loads.find(({ changesUser }) => changesUser);
  if (privileged) throw new Error(`${privileged.name} changes its user; run this as root, or name other loads.`);
}
const ext4Tools = withExt4 && { 'mkfs.ext4': 'e2fsprogs', findmnt: 'util-linux' };
installSystemPackages(Object.assign({ ...MOUNT_TOOLS, ...ext4Tools }, ...loads.map(({ tools }) => tools)));

const setting = { parent: userPath(values.dir), variant: Number(values.variant), options: values.options };
const results: Result[] = [];
for (const load of loads) {
  say(`Running ${load.name}`);
  results.push({
    name: load.name,
    ...measureVarve(load, setting),
    ext4Bytes: withExt4 ? measureExt4(load, setting) : null,
  });
  // An interrupt is seen only between loads, where no program of theirs ran to take it.
  await setImmediate();
  if (process.exitCode) break;
}
if (values.json) console.log(JSON.stringify(results, null, 2));
else print(results);
