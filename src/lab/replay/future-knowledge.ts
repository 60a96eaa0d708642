// FK of the SepBIT paper. It knows when each block will die, but is no bound: it tells apart only the next five
// segments' worth of deaths, and mixes all that lives longer.
import type { Placement, PlacementContext } from '../../log/placement/placement.js';
import { Stateless } from '../../log/placement/stateless.js';

export class FutureKnowledge extends Stateless implements Placement {
  readonly name = 'fk';
  readonly classCount = 6;
  readonly hint = 0;
  readonly #segmentBlocks: number;
  /** By the time of a write: when the same block is next written, or 0. */
  readonly #diesAt: Uint32Array;

  /** `blocks` is every write of the trace, in order. */
  constructor(blocks: Uint32Array, { segmentBlocks }: PlacementContext) {
    super();
    this.#segmentBlocks = segmentBlocks;
    this.#diesAt = new Uint32Array(blocks.length);
    const nextWrite = new Uint32Array(blocks.reduce((highest, block) => Math.max(highest, block), 0) + 1);
    for (let time = blocks.length - 1; time >= 0; time--) {
      this.#diesAt[time] = nextWrite[blocks[time]!]!;
      nextWrite[blocks[time]!] = time;
    }
  }

  classOfUserWrite(now: number): number {
    return this.classOfCollectedWrite(now, now);
  }

  /** A class for each of the next segments' worth of writes, and the last for all that lives longer. */
  classOfCollectedWrite(now: number, writtenAt: number): number {
    const remaining = (this.#diesAt[writtenAt] || Infinity) - now;
    return Math.min(this.classCount, Math.max(1, Math.ceil(remaining / this.#segmentBlocks))) - 1;
  }
}
