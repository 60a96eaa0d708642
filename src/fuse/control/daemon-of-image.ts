// The table of mounts has only the path that an image had when it was mounted. Since then the image may have been moved
// or replaced, so the daemon itself is asked which file it has.
import { readFileSync, statSync } from 'node:fs';
import { canonicalPath, isVisible, type Mount, varveMounts } from '../mount-table.js';
import { ControlClient, DeadMount } from './client.js';
import { fileIdOf } from './file-id.js';

/** The running daemon that serves this very image. Other daemons, which may be stuck, are asked only as a last resort. */
export function daemonOfImage(image: string): ControlClient | undefined {
  const fileId = fileIdOf(image);
  if (fileId === undefined) return undefined;
  const path = canonicalPath(image);
  const isLocked = lockHoldersOf(image).length > 0;
  const serves = (mount: Mount): boolean => {
    try {
      return new ControlClient(mount).about().imageId === fileId;
    } catch (error) {
      // Another user's daemon will not say, and the release's cannot.
      return !(error instanceof DeadMount) && mount.image === path;
    }
  };
  const mounts = varveMounts().filter(isVisible);
  const mount =
    mounts.find((mount) => mount.image === path && serves(mount)) ??
    mounts.find((mount) => isLocked && mount.image !== path && serves(mount));
  return mount && new ControlClient(mount);
}

/** The processes with a lock on the file, by its inode number alone: on btrfs, `stat` gives another device. */
export function lockHoldersOf(image: string): number[] {
  try {
    const pattern = new RegExp(`^\\d+: FLOCK .* (\\d+) \\w+:\\w+:${statSync(image, { bigint: true }).ino} `, 'gm');
    return [...readFileSync('/proc/locks', 'latin1').matchAll(pattern)].map(([, pid]) => Number(pid));
  } catch {
    return [];
  }
}
