// Algorithm 3 of the AMG-Buffer paper: the P-Buffer's share of memory follows its share of the pages that arrive.
// The paper gives none of these bounds. Its lines 6 and 8 have misprints, so this follows its prose.
const GAP = { least: 0.05, most: 0.2 };
const STEP = { least: 1 / 128, most: 1 / 8 };
const WINDOW_PAGES = { least: 64, most: 4096 };

export class SplitTuner {
  /** Of the memory that the P-Buffer and the S-Buffer have between them. */
  pageShare: number;
  #step = STEP.least;
  #windowPages = WINDOW_PAGES.least;
  #arrivals = 0;
  #wholeArrivals = 0;

  constructor(pageShare: number) {
    this.pageShare = pageShare;
  }

  /** A page has left the F-Buffer, whole or as tuples. */
  arrived(isWhole: boolean): void {
    this.#wholeArrivals += Number(isWhole);
    if (++this.#arrivals < this.#windowPages) return;
    const gap = this.#wholeArrivals / this.#arrivals - this.pageShare;
    this.#arrivals = this.#wholeArrivals = 0;
    if (Math.abs(gap) < GAP.least) return this.#hasten(1 / 2);
    if (Math.abs(gap) > GAP.most) this.#hasten(2);
    this.pageShare = within({ least: 0, most: 1 }, this.pageShare + Math.sign(gap) * this.#step);
  }

  #hasten(factor: number): void {
    this.#step = within(STEP, this.#step * factor);
    this.#windowPages = within(WINDOW_PAGES, this.#windowPages / factor);
  }
}

function within({ least, most }: typeof STEP, value: number): number {
  return Math.max(least, Math.min(most, value));
}
