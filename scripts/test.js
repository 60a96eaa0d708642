// `npm test`: installs what is missing, builds, and hands its arguments to vitest.
import { spawnSync } from 'node:child_process';
import { ROOT, say, script } from './lib/run.js';
import { build, installSystemPackages, LOAD_TOOLS, unpackPromtool } from './lib/setup.js';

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

await script(() => {
  build();
  try {
    installSystemPackages(TEST_TOOLS);
    unpackPromtool();
  } catch (error) {
    if (process.env.CI === 'true') throw error;
    say(`${error.message}\nTests that need them will be skipped.`);
  }
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)];
  process.exitCode = spawnSync(process.execPath, vitest, { cwd: ROOT, stdio: 'inherit' }).status ?? 1;
});
