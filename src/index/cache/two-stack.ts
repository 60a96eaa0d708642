// FD-Buffer's cost estimator (Algorithms 3 and 4): one pass predicts the misses and dirty evictions of every split.
// The frames are cut into equal shares, and a split gives each pool at least one. Under any one split a page is in at
// most one pool, so the two pools' hits add up.
import { GroupedStack } from './grouped-stack.js';

const MAX_SHARES = 32;

/** What a split would have cost, per access. */
export interface Prediction {
  readonly cleanFrames: number;
  readonly reads: number;
  readonly writes: number;
}

export class TwoStack {
  readonly #shareCount: number;
  readonly #cleanSizes: readonly number[];
  readonly #clean: GroupedStack;
  readonly #dirty: GroupedStack;
  /** Accesses by the fewest shares with which they hit. The last counter is for those that no split holds. */
  readonly #cleanHits: Float64Array;
  readonly #dirtyReadHits: Float64Array;
  readonly #dirtyWriteHits: Float64Array;

  constructor(frameCount: number) {
    const shares = (this.#shareCount = Math.min(frameCount, MAX_SHARES));
    this.#cleanSizes = Array.from({ length: shares - 1 }, (_, at) => Math.round(((at + 1) * frameCount) / shares));
    this.#clean = new GroupedStack(this.#cleanSizes);
    this.#dirty = new GroupedStack(this.#cleanSizes.map((size) => frameCount - size).reverse());
    this.#cleanHits = new Float64Array(shares + 1);
    this.#dirtyReadHits = new Float64Array(shares + 1);
    this.#dirtyWriteHits = new Float64Array(shares + 1);
  }

  access(page: number, write: boolean): void {
    const cleanSlot = this.#clean.find(page);
    const dirtySlot = this.#dirty.find(page);
    const dirtyShares = this.#dirty.sharesToHold(dirtySlot);
    this.#cleanHits[this.#clean.sharesToHold(cleanSlot)]!++;
    (write ? this.#dirtyWriteHits : this.#dirtyReadHits)[dirtyShares]!++;
    // A write makes the page dirty under every split. A read leaves it dirty where it was, and clean under the rest.
    const condition = write ? 1 : dirtyShares;
    this.#dirty.place(page, dirtySlot, condition);
    this.#clean.place(page, cleanSlot, this.#shareCount + 1 - condition);
  }

  /** The page is clean under every split. */
  cleaned(page: number): void {
    this.#dirty.delete(page);
    this.#clean.place(page, this.#clean.find(page), 1);
  }

  forget(page: number): void {
    this.#clean.delete(page);
    this.#dirty.delete(page);
  }

  /** For each split, from the smallest clean pool up. Every write that misses the dirty pool pushes a page out of it. */
  predict(): Prediction[] {
    const all = this.#shareCount;
    const accesses = sumTo(this.#cleanHits, all) || 1;
    const writes = sumTo(this.#dirtyWriteHits, all);
    return this.#cleanSizes.map((cleanFrames, at) => {
      const dirtyShares = all - at - 1;
      const writeHits = sumTo(this.#dirtyWriteHits, dirtyShares);
      const hits = sumTo(this.#cleanHits, at + 1) + sumTo(this.#dirtyReadHits, dirtyShares) + writeHits;
      return { cleanFrames, reads: 1 - hits / accesses, writes: (writes - writeHits) / accesses };
    });
  }

  /** Makes the accesses so far count `weight` times as much. */
  age(weight: number): void {
    for (const hits of [this.#cleanHits, this.#dirtyReadHits, this.#dirtyWriteHits]) {
      for (let shares = 0; shares < hits.length; shares++) hits[shares]! *= weight;
    }
  }
}

function sumTo(hits: Float64Array, shares: number): number {
  let sum = 0;
  for (let at = 1; at <= shares; at++) sum += hits[at]!;
  return sum;
}
