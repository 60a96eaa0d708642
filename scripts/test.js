// `npm test`: installs what is missing, builds, and hands its arguments to vitest.
import { spawnSync } from 'node:child_process';
import { ROOT, say, script } from './lib/run.js';
import { build, installSystemPackages, LOAD_TOOLS, unpackPromtool, updatePackages } from './lib/setup.js';

const TEST_TOOLS = {
  ...LOAD_TOOLS,
  chromium: 'chromium',
  git: 'git',
  'libfuse.so.2': 'libfuse2',
  losetup: 'mount',
  mandoc: 'mandoc',
  'mkfs.ext4': 'e2fsprogs',
  rsync: 'rsync',
  script: 'bsdutils',
  setfacl: 'acl',
  setfattr: 'attr',
  sqlite3: 'sqlite3',
  zsh: 'zsh',
};

/** The quick tests run from the source, and start no other program. */
const isQuick = process.argv.join(' ').includes(' --mode quick');

await script(() => {
  if (isQuick) updatePackages();
  else build();
  try {
    installSystemPackages(isQuick ? { 'libzstd.so.1': TEST_TOOLS['libzstd.so.1'] } : TEST_TOOLS);
    if (!isQuick) unpackPromtool();
  } catch (error) {
    if (process.env.CI === 'true' || !(error instanceof Error)) throw error;
    say(`${error.message}\nTests that need them will be skipped.`);
  }
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)];
  process.exitCode = spawnSync(process.execPath, vitest, { cwd: ROOT, stdio: 'inherit' }).status ?? 1;
});
