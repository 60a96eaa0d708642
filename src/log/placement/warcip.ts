// WARCIP's clustering by rewrite interval, with the classes that the SepBIT paper gives it: five for user writes and
// one for copies. A write joins the cluster whose centre is nearest its interval, and pulls that centre towards it.
import { NEVER, type Placement, type PlacementContext } from './placement.js';

const CLUSTERS = 5;

export class Warcip implements Placement {
  readonly name = 'warcip';
  readonly classCount = CLUSTERS + 1;
  readonly hint = 0;
  readonly #segmentBlocks: number;
  /** In ascending order, which moving the nearest one never upsets. */
  #centres: number[];

  constructor({ segmentBlocks }: PlacementContext) {
    this.#segmentBlocks = segmentBlocks;
    this.#centres = Array.from({ length: CLUSTERS }, (_, cluster) => segmentBlocks * 4 ** cluster);
  }

  classOfUserWrite(now: number, writtenAt: number): number {
    if (writtenAt === NEVER) return CLUSTERS - 1;
    const centres = this.#centres;
    const interval = now - writtenAt;
    let nearest = 0;
    while (nearest < CLUSTERS - 1 && 2 * interval > centres[nearest]! + centres[nearest + 1]!) nearest++;
    // A centre is about the mean of its last segment's worth of writes.
    centres[nearest]! += (interval - centres[nearest]!) / this.#segmentBlocks;
    return nearest;
  }

  classOfCollectedWrite(): number {
    return CLUSTERS;
  }

  segmentCollected(): void {}

  save(): number[] {
    return [...this.#centres];
  }

  restore(state: readonly number[]): void {
    if (state.length === CLUSTERS && state.every(Number.isFinite)) this.#centres = [...state];
  }
}
