// Tells whether waiting pays for the present load. On a used volume a large buffer costs free zones, and so copies.
// A block that left the buffer early and then died counts as saved too, so a small buffer can see what a large one would do.
import { lowestBit } from './bits.js';
import type { Chunk } from './chunk.js';
import { Entry, State } from './entry.js';

/** Below this share of the blocks written, the copies cost more than waiting saves. */
const PAYING_SHARE = 1 / 4;
const WINDOW_BLOCKS = 512;

export class Absorption {
  pays = false;
  /** The clock at the last commit that was asked for or due. No buffer could have held what is older. */
  committedAt = 0;
  readonly #bufferBlocks: number;
  readonly #entry = new Entry();
  #writtenBlocks = 0;
  #savedBlocks = 0;

  constructor(bufferBlocks: number) {
    this.#bufferBlocks = bufferBlocks;
  }

  written(blocks: number): void {
    this.#writtenBlocks += blocks;
    if (this.#writtenBlocks < WINDOW_BLOCKS) return;
    this.pays = this.#savedBlocks >= PAYING_SHARE * this.#writtenBlocks;
    this.#writtenBlocks /= 2;
    this.#savedBlocks = Math.min(this.#savedBlocks / 2, this.#writtenBlocks);
  }

  diedWaiting(blocks: number): void {
    this.#savedBlocks += blocks;
  }

  diedInMap(chunk: Chunk, bits: number, now: number): void {
    const since = Math.max(this.committedAt, now - this.#bufferBlocks);
    for (; bits !== 0; bits &= bits - 1) {
      const { state, writtenAt } = chunk.read(lowestBit(bits), this.#entry);
      if (state === State.Stored && writtenAt >= since) this.#savedBlocks++;
    }
  }
}
