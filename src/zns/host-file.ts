// All that the image asks of its host. Tests put a file in its place that loses what was not synced.
import fs from 'node:fs';
import { KIB } from '../base/size.js';
import type { PostedFlush } from './device.js';
import { PostedSync } from './posted-sync.js';
import { StartedReads } from './started-reads.js';
import {
  allocate,
  codeOf,
  dropCleanPages,
  isCached,
  prefetch,
  punchHole,
  startWriteBack,
  tryLock,
} from './system-calls.js';

/** `st_blocks` counts these, whatever the host's block size. */
export const STAT_BLOCK_BYTES = 512;
const LONG_HINT_BYTES = 128 * KIB;

export interface HostSync extends PostedFlush {
  /** Throws what `sync` would have. */
  wait(): void;
}

export interface HostFile {
  size(): number;
  resize(bytes: number): void;
  allocatedBytes(): number;
  /** What the host has left, if it tells. */
  freeBytes(): number;
  /** Fills the first `bytes` of `into`, or throws. */
  read(position: number, into: Buffer, bytes: number): void;
  prefetch(position: number, bytes: number): void;
  /** As `prefetch`, for one read that is about to be made. The bytes must not change before `forgetReads`. */
  startRead?(position: number, bytes: number): void;
  forgetReads?(): void;
  write(position: number, data: Buffer): void;
  startWriteBack(position: number, bytes: number): void;
  sync(): void;
  /** Begins a sync, unless the host cannot do that without waiting. It must be waited for, once. */
  postSync?(): HostSync | undefined;
  /** Makes later reads show what the host has stored, and not what it has cached. */
  dropCache(): void;
  allocate(position: number, bytes: number): void;
  punch(position: number, bytes: number): void;
  /** Changes the lock between a reader's and a writer's. False if another reader is in the way. */
  relock(mode: 'shared' | 'exclusive'): boolean;
  close(): void;
}

export class DiskFile implements HostFile {
  #descriptor: number;
  /** The one that it was opened with, which may be for reading only. */
  readonly #lockDescriptor: number;
  /** Null if the kernel has none. */
  #postedSync: PostedSync | null | undefined;
  #startedReads: StartedReads | null | undefined;
  #directDescriptor = -1;

  constructor(descriptor: number) {
    this.#descriptor = this.#lockDescriptor = descriptor;
  }

  size(): number {
    return fs.fstatSync(this.#descriptor).size;
  }

  resize(bytes: number): void {
    fs.ftruncateSync(this.#descriptor, bytes);
  }

  allocatedBytes(): number {
    return fs.fstatSync(this.#descriptor).blocks * STAT_BLOCK_BYTES;
  }

  freeBytes(): number {
    try {
      const { bavail, bsize } = fs.statfsSync(`/proc/self/fd/${this.#descriptor}`);
      return bavail * bsize;
    } catch {
      return Infinity;
    }
  }

  read(position: number, into: Buffer, bytes: number): void {
    if (this.#startedReads?.take(position, into, bytes)) return;
    for (let done = 0; done < bytes;) {
      const count = fs.readSync(this.#descriptor, into, done, bytes - done, position + done);
      if (count === 0) throw new Error('the file has been cut off');
      done += count;
    }
  }

  prefetch(position: number, bytes: number): void {
    // The hint walks every page, even if it has them all. What has the last mostly has the others.
    if (bytes >= LONG_HINT_BYTES && isCached(this.#descriptor, position + bytes - 1, 1)) return;
    prefetch(this.#descriptor, position, bytes);
  }

  /** Reading past the host's cache takes much less of the processor than filling it. */
  startRead(position: number, bytes: number): void {
    if (isCached(this.#descriptor, position, bytes) === false) {
      if (this.#startedReads === undefined) this.#startedReads = this.#openDirect() ?? null;
      if (this.#startedReads?.start(position, bytes)) return;
    }
    this.prefetch(position, bytes);
  }

  forgetReads(): void {
    this.#startedReads?.forget();
  }

  write(position: number, data: Buffer): void {
    // A host that runs out of space takes what fits, and gives its reason on the next call.
    for (let done = 0; done < data.length;) {
      done += fs.writeSync(this.#descriptor, data, done, data.length - done, position + done);
    }
  }

  startWriteBack(position: number, bytes: number): void {
    startWriteBack(this.#descriptor, position, bytes);
  }

  sync(): void {
    fs.fdatasyncSync(this.#descriptor);
  }

  postSync(): HostSync | undefined {
    if (this.#postedSync === undefined) this.#postedSync = PostedSync.create() ?? null;
    return this.#postedSync?.post(this.#descriptor) ? this.#postedSync : undefined;
  }

  dropCache(): void {
    try {
      this.sync();
    } catch {
      // An earlier writer's failure. Its pages count as clean now, and are the ones to drop.
    }
    dropCleanPages(this.#descriptor);
  }

  allocate(position: number, bytes: number): void {
    allocate(this.#descriptor, position, bytes);
  }

  punch(position: number, bytes: number): void {
    try {
      punchHole(this.#descriptor, position, bytes);
    } catch (error) {
      // A host without holes keeps the space.
      if (codeOf(error) !== 'ENOTSUP') throw error;
    }
  }

  relock(mode: 'shared' | 'exclusive'): boolean {
    if (mode === 'exclusive' && this.#descriptor === this.#lockDescriptor) {
      this.#descriptor = fs.openSync(`/proc/self/fd/${this.#lockDescriptor}`, 'r+');
    }
    if (tryLock(this.#lockDescriptor, mode)) return true;
    // A refused change has let go of the old lock.
    tryLock(this.#lockDescriptor, 'shared');
    return false;
  }

  close(): void {
    if (this.#descriptor < 0) return;
    const descriptors = new Set([this.#descriptor, this.#lockDescriptor]);
    // The number will soon name another file, which a late write must not reach.
    this.#descriptor = -1;
    for (const descriptor of descriptors) fs.closeSync(descriptor);
    this.#postedSync?.close();
    this.#startedReads?.close();
    this.#postedSync = this.#startedReads = null;
    if (this.#directDescriptor >= 0) fs.closeSync(this.#directDescriptor);
  }

  #openDirect(): StartedReads | undefined {
    try {
      this.#directDescriptor = fs.openSync(`/proc/self/fd/${this.#descriptor}`, fs.constants.O_DIRECT);
    } catch {
      // Not every host has direct I/O.
      return undefined;
    }
    return StartedReads.create(this.#directDescriptor);
  }
}
