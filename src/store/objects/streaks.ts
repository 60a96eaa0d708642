// Finds files that are written in order, on and on. Once such a run is longer than the write buffer, waiting cannot
// save it: it would only push other files out, and make every block pass through cold memory.
const MAX_STREAKS = 16;
const AGEING_BYTES = 1024;

interface Streak {
  endOffset: number;
  bytes: number;
}

export class Streaks {
  /** By object. */
  readonly #streaks = new Map<number, Streak>();

  /** Notes a write, and returns how many bytes have now been written in order. */
  follow(object: number, offset: number, length: number): number {
    let streak = this.#streaks.get(object);
    if (streak === undefined) {
      if (this.#streaks.size === MAX_STREAKS) this.#dropShortest();
      this.#streaks.set(object, (streak = { endOffset: offset, bytes: 0 }));
    }
    streak.bytes = (streak.endOffset === offset ? streak.bytes : 0) + length;
    streak.endOffset = offset + length;
    return streak.bytes;
  }

  /** The others age, so that runs which have ended make room in time. */
  #dropShortest(): void {
    let [shortest, leastBytes] = [0, Infinity];
    for (const [object, streak] of this.#streaks) {
      if (streak.bytes < leastBytes) [shortest, leastBytes] = [object, streak.bytes];
      streak.bytes = Math.max(0, streak.bytes - AGEING_BYTES);
    }
    this.#streaks.delete(shortest);
  }
}
