// An actuary's table for blocks: by a block's context and its age, how many have died and for how long they were at risk.
// Counting the time at risk is what lets it learn from blocks that are still alive.

const BINS_PER_OCTAVE = 3;
export const AGE_BINS = 64;
/** Ages up to so many segments' worth of writes are binned evenly, and longer ones by octaves. */
const UNIT_SEGMENTS = 2;
/** Cohorts are joined while they span no more than this share of their age. */
const COHORT_SPAN = 1 / 3;

/** The blocks that were written in one span of time, and are still alive. */
interface Cohort {
  readonly from: number;
  to: number;
  /** By context. */
  readonly counts: Float64Array;
  bin: number;
}

export class LifeTable {
  readonly #contexts: number;
  readonly #unit: number;
  /** Where each bin starts, and where the last one ends. */
  readonly #edges: Float64Array;
  /** Both by context, then by bin. */
  readonly #deaths: Float64Array;
  readonly #exposure: Float64Array;
  /** The oldest first. Blocks from before the first are not followed. */
  #cohorts: Cohort[] = [];

  constructor(contexts: number, segmentBlocks: number) {
    this.#contexts = contexts;
    this.#unit = UNIT_SEGMENTS * segmentBlocks;
    this.#edges = Float64Array.from(
      { length: AGE_BINS + 1 },
      (_, bin) => this.#unit * (2 ** (bin / BINS_PER_OCTAVE) - 1),
    );
    this.#deaths = new Float64Array(contexts * AGE_BINS);
    this.#exposure = new Float64Array(contexts * AGE_BINS);
  }

  binOf(age: number): number {
    return Math.min(AGE_BINS - 1, Math.floor(BINS_PER_OCTAVE * Math.log2(1 + Math.max(0, age) / this.#unit)));
  }

  startOf(bin: number): number {
    return this.#edges[bin]!;
  }

  /** After the first `advance`. */
  born(context: number): void {
    this.#cohorts.at(-1)!.counts[context]!++;
  }

  died(context: number, writtenAt: number): void {
    const cohorts = this.#cohorts;
    let at = cohorts.length - 1;
    while (at >= 0 && cohorts[at]!.from > writtenAt) at--;
    const cohort = at < 0 ? undefined : cohorts[at];
    if (cohort === undefined || !(cohort.counts[context]! > 0)) return;
    cohort.counts[context]!--;
    this.#deaths[context * AGE_BINS + cohort.bin]!++;
  }

  /** Counts the time at risk since the last call, and opens a cohort for the next `period` writes. */
  advance(now: number, period: number): void {
    const newest = this.#cohorts.at(-1);
    const elapsed = now - (newest?.from ?? now);
    const kept: Cohort[] = [];
    if (newest !== undefined) newest.to = now;
    for (const cohort of this.#cohorts) {
      const { counts, bin, to } = cohort;
      const time = cohort === newest ? elapsed / 2 : elapsed;
      for (let context = 0; context < counts.length; context++) {
        this.#exposure[context * AGE_BINS + bin]! += time * counts[context]!;
      }
      const older = kept.at(-1);
      if (older === undefined || to - older.from > COHORT_SPAN * (now - to)) kept.push(cohort);
      else {
        for (let context = 0; context < counts.length; context++) older.counts[context]! += counts[context]!;
        older.to = to;
      }
    }
    kept.push({ from: now, to: now + period, counts: new Float64Array(this.#contexts), bin: 0 });
    for (const cohort of kept) cohort.bin = this.binOf(now + period / 2 - (cohort.from + cohort.to) / 2);
    this.#cohorts = kept;
  }

  fade(share: number): void {
    for (let cell = 0; cell < this.#deaths.length; cell++) {
      this.#deaths[cell]! *= share;
      this.#exposure[cell]! *= share;
    }
  }

  /**
   * Fills `lives`, by bin, with the expected log2 of the lifespan, plus the unit, of a block that has reached that age.
   * Each bin counts one more death, after `guess` plus half the bin's age, so that a bin with no data goes by the guess.
   */
  expectLives(context: number, guess: number, lives: Float64Array): void {
    const edges = this.#edges;
    let life = Math.log2(edges[AGE_BINS]!);
    for (let bin = AGE_BINS - 1; bin >= 0; bin--) {
      const cell = context * AGE_BINS + bin;
      const width = edges[bin + 1]! - edges[bin]!;
      const hazard = (this.#deaths[cell]! + 1) / (this.#exposure[cell]! + guess + (edges[bin]! + width / 2) / 2);
      const survival = Math.exp(-hazard * width);
      lives[bin] = life = survival * life + (1 - survival) * Math.log2(edges[bin]! + this.#unit);
    }
  }
}
