import type { Random } from '../base/random.js';

/** The exponent of the Yahoo! Cloud Serving Benchmark, which several papers use. */
export const YCSB_SKEW = 0.99;

/** Draws ranks from 0 up, rank r in proportion to 1 / (r + 1)^skew. A draw takes constant time on average. */
export class Zipf {
  readonly #cumulative: Float64Array;
  /** For each equal slice of [0, 1), the first rank that reaches into it. */
  readonly #guide: Uint32Array;

  constructor(count: number, skew: number) {
    const sums = new Float64Array(count);
    let total = 0;
    for (let rank = 0; rank < count; rank++) sums[rank] = total += (rank + 1) ** -skew;
    this.#cumulative = sums.map((sum) => sum / total);
    this.#guide = new Uint32Array(count);
    for (let slice = 0, rank = 0; slice < count; slice++) {
      while (this.#cumulative[rank]! <= slice / count) rank++;
      this.#guide[slice] = rank;
    }
  }

  draw(random: Random): number {
    const point = random.fraction();
    let rank = this.#guide[Math.floor(point * this.#guide.length)]!;
    while (this.#cumulative[rank]! <= point) rank++;
    return rank;
  }
}
