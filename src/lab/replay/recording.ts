import type { WriteVisitor } from '../traces/reader.js';

const FIELDS = 3;

/** A trace's writes in memory, for those who must know all of it before they start. */
export class Recording {
  blockCount = 0;
  /** A request that ends inside a block has its length negated. */
  #requests = new Float64Array(1024 * FIELDS);
  #used = 0;

  add(volume: number, firstBlock: number, blockCount: number, endsInside: boolean): void {
    if (this.#used === this.#requests.length) {
      const old = this.#requests;
      (this.#requests = new Float64Array(2 * old.length)).set(old);
    }
    this.#requests[this.#used++] = volume;
    this.#requests[this.#used++] = firstBlock;
    this.#requests[this.#used++] = endsInside ? -blockCount : blockCount;
    this.blockCount += blockCount;
  }

  play(visit: WriteVisitor): void {
    const requests = this.#requests;
    for (let at = 0; at < this.#used; at += FIELDS) {
      visit(requests[at]!, requests[at + 1]!, Math.abs(requests[at + 2]!), requests[at + 2]! < 0);
    }
  }
}
