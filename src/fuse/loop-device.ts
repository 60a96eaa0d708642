// A `fuseblk` mount must name a block device, though the kernel never reads it. This one starts far past the image's
// end, so it has no bytes to harm, and yet tells mount(8) and `losetup` which image is mounted.
import { spawnSync } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { UserError } from '../base/errors.js';

const PAST_ANY_IMAGE = String(2n ** 62n);

export function withEmptyLoop(image: string, mount: (device: string) => void): void {
  const device = losetup('--find', '--show', '--offset', PAST_ANY_IMAGE, ...accessOf(image), '--', image);
  try {
    mount(device);
  } finally {
    // A device that is in use stays until its mount goes.
    losetup('--detach', device);
  }
}

function accessOf(image: string): string[] {
  try {
    accessSync(image, constants.W_OK);
    return [];
  } catch {
    return ['--read-only'];
  }
}

function losetup(...words: string[]): string {
  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  const { status, stdout, stderr, error } = spawnSync('losetup', words, { env, encoding: 'utf8' });
  if (status === 0) return stdout.trim();
  const cause = error ? 'losetup is not installed' : stderr.trim().split('\n').at(-1);
  throw new UserError(`blkdev needs a loop device (${cause}); mount without it`);
}
