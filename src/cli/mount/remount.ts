// A remount tells two parties. Towards read-only the kernel goes first, to hand over its dirty pages; towards writable
// the daemon does, so that no write comes before it can take one.
import { isDeepStrictEqual } from 'node:util';
import { UserError } from '../../base/errors.js';
import { ControlClient } from '../../fuse/control/client.js';
import { isRoot } from '../../fuse/fusermount.js';
import { callRemount } from '../../fuse/mount-call.js';
import { LIVE_OPTIONS, type MountOptions } from '../../fuse/settings.js';
import { findMount } from './find-mount.js';
import type { GivenOptions } from './options.js';

const CLEARED_FLAGS = { suid: true, dev: true, exec: true, symfollow: true, sync: false, lazytime: false };

export function remount(path: string, { isFromMountTable, ...given }: Omit<GivenOptions, 'remount'>): void {
  const mount = findMount(path);
  if (!isRoot()) throw new UserError('only root may remount; unmount, and mount again with the new options');
  const daemon = new ControlClient(mount);
  const before = { ...daemon.about().options, readOnly: mount.isReadOnly };
  const after = { ...before, ...(isFromMountTable && unlistedFlags(before)), ...given };
  const isFixed = (key: keyof MountOptions) => !LIVE_OPTIONS.some((live) => live === key);
  const fixed = (Object.keys(given) as (keyof MountOptions)[]).filter(isFixed);
  if (fixed.some((key) => !isDeepStrictEqual(before[key], after[key]))) {
    throw new UserError(
      'a remount changes only ro, rw and the other flags of mount(8); for the rest, unmount and mount again',
    );
  }

  if (after.readOnly) {
    callRemount(mount.directory, after);
    return daemon.remount(after);
  }
  daemon.remount(after);
  try {
    callRemount(mount.directory, after);
  } catch (error) {
    daemon.remount(before);
    throw error;
  }
}

/** What it means that mount(8) has left a flag out. `strictatime` has no word in the kernel's table. */
function unlistedFlags({ atime }: MountOptions): Partial<MountOptions> {
  return { ...CLEARED_FLAGS, directoryAtime: true, atime: atime === 'noatime' ? 'relatime' : atime };
}
