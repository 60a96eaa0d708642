// Notices objects that are read from front to back, and says which of their blocks to fetch next. The host's own
// read-ahead follows the image, so it goes astray wherever an object moves on to another zone.
import { BLOCK_BYTES, KIB, MIB } from '../../base/size.js';

/** Smaller reads are not followed, so they cost nothing. The kernel gathers sequential ones to at least this. */
export const LEAST_READ_BYTES = 128 * KIB;
/** A shorter streak may be one random read that the kernel split. */
const LEAST_STREAK_BLOCKS = (2 * MIB) / BLOCK_BYTES;
const LEAD_BLOCKS = (8 * MIB) / BLOCK_BYTES;
const MAX_STREAKS = 16;

interface Streak {
  readonly firstBlock: number;
  endBlock: number;
  fetchedTo: number;
}

export class ReadAhead {
  /** By object, the least recently read first. */
  readonly #streaks = new Map<number, Streak>();

  /** Returns the range to fetch after this read, often empty. It is at most twice as long, so the lead builds up. */
  follow(object: number, firstBlock: number, endBlock: number): [from: number, to: number] {
    const streaks = this.#streaks;
    const last = streaks.get(object);
    const streak = last?.endBlock === firstBlock ? last : { firstBlock, endBlock, fetchedTo: 0 };
    streak.endBlock = endBlock;
    streaks.delete(object);
    streaks.set(object, streak);
    if (streaks.size > MAX_STREAKS) streaks.delete(streaks.keys().next().value!);

    const from = Math.max(streak.fetchedTo, endBlock);
    if (endBlock - streak.firstBlock <= LEAST_STREAK_BLOCKS) return [from, from];
    streak.fetchedTo = Math.min(endBlock + LEAD_BLOCKS, from + 2 * (endBlock - firstBlock));
    return [from, streak.fetchedTo];
  }
}
