import assert from 'node:assert/strict';
import fs from 'node:fs';
import { run } from '../../scripts/lib/run.js';
import { varve } from '../../dist-bench/lib/volume.js';
import { kernelCounts, withNullBlk } from './drives.js';

const USABLE = { size: 160, blocksize: 4096, zone_nr_conv: 1, zone_max_open: 14, zone_max_active: 14 };

/** The command fails with one line that names the cause, and sends the drive no write and no zone command. */
export function assertRefused(path, words, cause) {
  const before = kernelCounts(path).writeCommands;
  assert.throws(
    () => varve(words),
    ({ message }) => cause.test(message) && !message.includes('\n'),
  );
  assert.equal(kernelCounts(path).writeCommands, before);
}

export const mkfsTests = {
  async 'mkfs refusals'() {
    const refusesForce = (cause) => (path) => assertRefused(path, ['mkfs', path, '--force'], cause);
    await withNullBlk({ ...USABLE, zoned: 0 }, refusesForce(/is not a zoned device/));
    await withNullBlk({ ...USABLE, zone_max_open: 8, zone_max_active: 8 }, refusesForce(/8 active zones are too few/));
    await withNullBlk({ ...USABLE, size: 16 }, refusesForce(/cannot hold a volume|too few/));
    await withNullBlk(USABLE, (path) => {
      assertRefused(path, ['mkfs', path, '--size', '64M'], /has its own size/);
      assertRefused(path, ['mount', path, fs.mkdtempSync('/tmp/mnt-')], /holds no varve volume/);
      run('blockdev', ['--setro', path]);
      refusesForce(/write-protected/)(path);
      run('blockdev', ['--setrw', path]);

      const writeAt = (mib) =>
        run('dd', ['if=/dev/urandom', `of=${path}`, 'oflag=direct', 'bs=4k', 'count=1', `seek=${mib * 256}`]);
      writeAt(100);
      assertRefused(path, ['mkfs', path], /holds data; pass --force/);
      run('blkzone', ['reset', path]);
      writeAt(0);
      assertRefused(path, ['mkfs', path], /holds data; pass --force/);
      writeAt(100);
      varve(['mkfs', path, '--force']);
      varve(['fsck', path]);
    });
  },
};
