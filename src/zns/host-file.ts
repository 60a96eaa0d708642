// All that the image asks of its host. Tests put a file in its place that loses what was not synced.
import { closeSync, fdatasyncSync, fstatSync, readSync, writeSync } from 'node:fs';
import { codeOf, prefetch, punchHole, startWriteBack } from './system-calls.js';

/** `st_blocks` counts these, whatever the host's block size. */
const STAT_BLOCK_BYTES = 512;

export interface HostFile {
  size(): number;
  allocatedBytes(): number;
  /** Fills the first `bytes` of `into`, or throws. */
  read(position: number, into: Buffer, bytes: number): void;
  prefetch(position: number, bytes: number): void;
  write(position: number, data: Buffer): void;
  startWriteBack(position: number, bytes: number): void;
  sync(): void;
  punch(position: number, bytes: number): void;
  close(): void;
}

export class DiskFile implements HostFile {
  #descriptor: number;

  constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  size(): number {
    return fstatSync(this.#descriptor).size;
  }

  allocatedBytes(): number {
    return fstatSync(this.#descriptor).blocks * STAT_BLOCK_BYTES;
  }

  read(position: number, into: Buffer, bytes: number): void {
    for (let done = 0; done < bytes;) {
      const count = readSync(this.#descriptor, into, done, bytes - done, position + done);
      if (count === 0) throw new Error('the file has been cut off');
      done += count;
    }
  }

  prefetch(position: number, bytes: number): void {
    prefetch(this.#descriptor, position, bytes);
  }

  write(position: number, data: Buffer): void {
    // A host that runs out of space takes what fits, and gives its reason on the next call.
    for (let done = 0; done < data.length;) {
      done += writeSync(this.#descriptor, data, done, data.length - done, position + done);
    }
  }

  startWriteBack(position: number, bytes: number): void {
    startWriteBack(this.#descriptor, position, bytes);
  }

  sync(): void {
    fdatasyncSync(this.#descriptor);
  }

  punch(position: number, bytes: number): void {
    try {
      punchHole(this.#descriptor, position, bytes);
    } catch (error) {
      // A host without holes keeps the space.
      if (codeOf(error) !== 'ENOTSUP') throw error;
    }
  }

  close(): void {
    const descriptor = this.#descriptor;
    // The number will soon name another file, which a late write must not reach.
    this.#descriptor = -1;
    if (descriptor >= 0) closeSync(descriptor);
  }
}
