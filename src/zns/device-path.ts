// What a user's path names, and the lock on it. Nothing but a file or a block device is ever opened.
import { closeSync, constants, fstatSync, openSync, statSync } from 'node:fs';
import { UserError } from '../base/errors.js';
import { codeOf, reasonOf, tryLock } from './system-calls.js';

const RETRY_MS = 20;

/** Another process has the image or drive. */
export class DeviceInUse extends UserError {}

/** A path as it appears in a message, which must stay one line. */
export function nameOf(path: string): string {
  return path === '' || /\p{Cc}/u.test(path) ? JSON.stringify(path) : path;
}

/** Puts a failed system call in the user's terms. Any other error is left as it is. */
export function explain(error: unknown, action: string, path: string): unknown {
  if ((error as NodeJS.ErrnoException).errno === undefined) return error;
  const waysOut: Record<string, string> = {
    EACCES: 'check its owner and mode, or use sudo',
    EPERM: 'check its owner and attributes, or use sudo',
    EROFS: 'move it to a writable filesystem, or open it read-only',
    ENOSPC: 'free some space there',
    EDQUOT: 'your quota there is used up, so free some space',
    EFBIG: 'its filesystem allows no file that large, so choose a smaller size',
  };
  const wayOut = waysOut[codeOf(error)!] ?? 'check the path';
  return new UserError(`cannot ${action} ${nameOf(path)}: ${reasonOf(error)}; ${wayOut}`);
}

export function kindOf(path: string): 'file' | 'drive' | 'missing' {
  let stats;
  try {
    stats = statSync(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return 'missing';
    throw explain(error, 'open', path);
  }
  if (stats.isFile()) return 'file';
  if (stats.isBlockDevice()) return 'drive';
  const kind = stats.isDirectory() ? 'directory' : stats.isFIFO() ? 'FIFO' : stats.isSocket() ? 'socket' : undefined;
  throw new UserError(`${nameOf(path)} is a ${kind ?? 'character device'}; name an image file or a zoned block device`);
}

/** Opens with `flags`, and locks: readers share, and a writer is alone. */
export function openLocked(path: string, flags: number, waitMs = 0): number {
  const deadline = performance.now() + waitMs;
  for (;;) {
    const descriptor = tryOpenLocked(path, flags);
    if (descriptor !== undefined) return descriptor;
    if (performance.now() >= deadline) {
      throw new DeviceInUse(`${nameOf(path)} is mounted or in use; unmount it, or wait for the command that has it`);
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
  }
}

function tryOpenLocked(path: string, flags: number): number | undefined {
  let descriptor;
  try {
    descriptor = openSync(path, flags, 0o600);
    const locked = tryLock(descriptor, flags & constants.O_RDWR ? 'exclusive' : 'shared');
    // mkfs may have put a new image in its place meanwhile.
    if (locked && fstatSync(descriptor).ino === statSync(path).ino) return descriptor;
  } catch (error) {
    if (descriptor !== undefined) closeSync(descriptor);
    if (codeOf(error) === 'EBUSY') return undefined;
    throw explain(error, flags & constants.O_CREAT ? 'create' : 'open', path);
  }
  closeSync(descriptor);
  return undefined;
}
