// Runs the same tests on each kind of mount. They share one volume, and each has a directory of its own.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe } from 'vitest';
import { IS_ROOT, lacksFuse, shell, succeed, TestVolume } from './fixture.js';

export function lacksFuseNative() {
  try {
    createRequire(import.meta.url).resolve('fuse-native');
  } catch {
    if (process.env.CI === 'true') return false;
    console.warn('skipping tests that need fuse-native');
    return true;
  }
  return lacksFuse();
}

const FOR_ALL_USERS = IS_ROOT ? 'allow_other,suid,dev' : 'defaults';
const VARIANTS = [
  { name: 'kernel', options: FOR_ALL_USERS, skip: lacksFuse },
  { name: 'writeback-cache', options: `${FOR_ALL_USERS},writeback-cache`, skip: lacksFuse },
  { name: 'fuse-native', options: `driver=fuse-native${IS_ROOT ? ',dev' : ''}`, skip: lacksFuseNative },
];

export function onEachMount(define, { except } = {}) {
  for (const { name, options, skip } of VARIANTS.filter(({ name }) => name !== except)) {
    describe.skipIf(skip())(name, () => {
      let volume, directory;
      beforeAll(() => void (volume = new TestVolume()).mount(options));
      afterAll(() => volume.remove());
      beforeEach(() => fs.chmodSync((directory = fs.mkdtempSync(volume.path('test-'))), 0o777));
      const attempt = (script, user) => shell(script, { cwd: directory, ...user });
      define({
        isNative: name === 'fuse-native',
        at: (...names) => join(directory, ...names),
        attempt,
        run: (script, user) => succeed(attempt(script, user)),
        /** So that what is read next comes from the volume, and not from the kernel's caches. */
        remount: () => volume.remount(),
        volume: () => volume,
      });
    });
  }
}
