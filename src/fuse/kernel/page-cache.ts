// What the daemon can tell of the kernel's page cache. Having the kernel drop pages takes a trip through another
// thread, so it is asked only for inodes that may have some.
import { References } from '../../fs/references.js';
import { MAX_BACKGROUND_REQUESTS, MAX_IO_BYTES } from './wire.js';

/** More than can be on their way when a read is answered: a full queue, and the short pieces of one more call. */
const RACING_WRITES = 2 * MAX_BACKGROUND_REQUESTS;

export class PageCache {
  /** For each inode that may have pages: 1, plus how many more direct writes may have raced with a read. */
  readonly #counts = new References();

  mayHold(inode: number): boolean {
    return this.#counts.has(inode);
  }

  /** The kernel has pages that were not read from the file: it wrote them whole, or they hold a listing. */
  filled(inode: number): void {
    if (!this.#counts.has(inode)) this.#counts.add(inode, 1);
  }

  read(inode: number): void {
    this.#counts.add(inode, 1 + RACING_WRITES - this.#counts.add(inode, 0));
  }

  /**
   * Whether a direct write may leave old bytes in the cache. The kernel drops the range before it queues the write, and
   * not again when that completes, so a read in between brings them back.
   */
  racedWith(inode: number, writeBytes: number): boolean {
    if (this.#counts.add(inode, 0) <= 1) return false;
    // One call may come in any number of long pieces.
    if (writeBytes < MAX_IO_BYTES / 2) this.#counts.add(inode, -1);
    return true;
  }

  forget(inode: number): void {
    this.#counts.add(inode, -Infinity);
  }
}
