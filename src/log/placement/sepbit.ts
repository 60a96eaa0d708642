// Algorithm 1 of SepBIT.
import { NEVER, type Placement } from './placement.js';

const Class = { ShortLived: 0, LongLived: 1, FromShortLived: 2, Young: 3, MiddleAged: 4, Old: 5 } as const;
const SEGMENTS_PER_THRESHOLD = 16;

export class SepBit implements Placement {
  readonly name = 'sepbit';
  readonly classCount = 6;
  readonly hint = 0;
  #lifespanThreshold = Infinity;
  #lifespanSum = 0;
  #segmentCount = 0;

  /** A block that replaces a short-lived one is likely to be short-lived too. */
  classOfUserWrite(now: number, writtenAt: number): number {
    return writtenAt !== NEVER && now - writtenAt < this.#lifespanThreshold ? Class.ShortLived : Class.LongLived;
  }

  /** The longer a block has lived, the longer it is likely to go on. */
  classOfCollectedWrite(now: number, writtenAt: number, _hint: number, fromClass: number): number {
    if (fromClass === Class.ShortLived) return Class.FromShortLived;
    const age = now - writtenAt;
    if (age < 4 * this.#lifespanThreshold) return Class.Young;
    return age < 16 * this.#lifespanThreshold ? Class.MiddleAged : Class.Old;
  }

  segmentCollected(now: number, fromClass: number, createdAt: number): void {
    if (fromClass !== Class.ShortLived) return;
    this.#lifespanSum += now - createdAt;
    if (++this.#segmentCount < SEGMENTS_PER_THRESHOLD) return;
    this.#lifespanThreshold = this.#lifespanSum / this.#segmentCount;
    this.#lifespanSum = this.#segmentCount = 0;
  }

  save(): number[] {
    return [this.#lifespanThreshold, this.#lifespanSum, this.#segmentCount];
  }

  restore([threshold = Infinity, sum = 0, count = 0]: readonly number[]): void {
    [this.#lifespanThreshold, this.#lifespanSum, this.#segmentCount] = [threshold, sum, count];
  }
}
