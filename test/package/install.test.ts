// Installs the package as a user would, outside the checkout and where every compiler fails.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../scripts/lib/run.js';
import { blocksOf } from '../manual.js';
import { lacksFuse, shell, succeed } from '../mount/fixture.js';
import { scratchFolder } from '../scratch.js';
import { lacks } from '../tools.js';
import { packed } from './packed.js';

const COMPILERS = 'cc c++ gcc g++ clang clang++ as ld make cmake cargo';

const TYPED_USE = `import { BLOCK_BYTES, openVolume, type Volume } from 'varve';
const volume: Volume = openVolume('blocks.img', { readOnly: true });
export const used: number = volume.stats().space.usedBytes + BLOCK_BYTES;
// @ts-expect-error: if the types were missing, this would pass
volume.write('disk0', 0, 'text');
`;

/** The working tree as a repository, with nothing built or installed. */
function committed(folder) {
  const repository = join(folder, 'repository');
  const listed = succeed(shell('git ls-files -z --cached --others --exclude-standard', { cwd: ROOT })).split('\0');
  for (const file of listed.filter((name) => name && fs.existsSync(join(ROOT, name)))) {
    fs.mkdirSync(dirname(join(repository, file)), { recursive: true });
    fs.copyFileSync(join(ROOT, file), join(repository, file));
  }
  const identity = '-c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false';
  succeed(shell(`git init -q; git add -A; git ${identity} commit -qm varve`, { cwd: repository }));
  return `git+file://${repository}`;
}

describe.skipIf(lacksFuse() || lacks('git'))('npm install', () => {
  test.each([
    ['a tarball', packed],
    ['a git URL', committed],
  ])('from %s gives a varve that mounts, and a library with types', { timeout: 900_000 }, (_, source) => {
    const folder = scratchFolder();
    const [programs, cwd] = [join(folder, 'programs'), join(folder, 'project')];
    succeed(
      shell(`mkdir programs project; for name in ${COMPILERS}; do ln -s /bin/false programs/$name; done`, {
        cwd: folder,
      }),
    );
    fs.writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
    const env = { PATH: [programs, ...process.env.PATH.split(':').filter((path) => !path.startsWith(ROOT))].join(':') };
    const run = (script, ...words) => succeed(shell(script, { cwd, words, env, timeout: 800_000 }));
    run('npm install --prefer-offline --no-audit --no-fund "$1"', source(folder));

    const installed = join(cwd, 'node_modules/varve');
    const entries = fs.readdirSync(installed).filter((name) => !['node_modules', 'README.md'].includes(name));
    expect(entries).toEqual(['LICENSE', 'bin', 'dist', 'docs', 'mount', 'package.json']);

    onTestFinished(() => void shell('fusermount3 -uz mnt', { cwd }));
    const session = `mkdir mnt; PATH=node_modules/.bin:$PATH
      varve mount vol.img mnt --create 64M -o log-file=log >&2; echo kept > mnt/file; varve report mnt --out r.html
      varve umount mnt; varve mount vol.img mnt -o log-file=log; cat mnt/file; varve umount mnt`;
    expect(run(session)).toBe('kept\n');

    fs.writeFileSync(join(cwd, 'example.js'), blocksOf('docs/library.md', 'js')[0]);
    expect(run('node example.js')).toContain('7 0 7');
    fs.writeFileSync(join(cwd, 'typed.ts'), TYPED_USE);
    run(
      'node "$1" --noEmit --strict --module nodenext --lib es2022 typed.ts',
      join(ROOT, 'node_modules/typescript/bin/tsc'),
    );
  });

  test.each([
    ['a fresh clone', 'git clone -q "${1#git+}" clone; cd clone; npm install -g .'],
    ['a git URL', 'npm install -g "$1"'],
  ])('-g from %s gives a varve that mounts', { timeout: 900_000 }, (_, install) => {
    const cwd = scratchFolder();
    const PATH = [`${cwd}/global/bin`, ...process.env.PATH.split(':').filter((path) => !path.startsWith(ROOT))];
    const npm = { npm_config_prefix: `${cwd}/global`, npm_config_prefer_offline: 'true', npm_config_audit: 'false' };
    const settings = { cwd, env: { ...npm, PATH: PATH.join(':') }, timeout: 800_000 };
    succeed(shell(install, { ...settings, words: [committed(cwd)] }));
    onTestFinished(() => void shell('fusermount3 -uz mnt', { cwd }));
    const session = `mkdir mnt; global/bin/varve mount vol.img mnt --create 64M -o log-file=log >&2
      echo kept > mnt/file; cat mnt/file; global/bin/varve umount mnt`;
    expect(succeed(shell(session, settings))).toBe('kept\n');
  });
});
