// Algorithm 1 of SepBIT. Only a file's group, which the paper does not have, departs from it.
import { NEVER, type Placement, type WriteKind } from './placement.js';

const Class = { ShortLived: 0, LongLived: 1, FromShortLived: 2, Young: 3, MiddleAged: 4, Old: 5 } as const;
/** Where first writes go, by group. The two in the middle have the classes that the paper leaves unused. */
const FIRST_CLASSES = [Class.LongLived, 7, 6, Class.ShortLived];
const SEGMENTS_PER_THRESHOLD = 16;

export class SepBit implements Placement {
  readonly name = 'sepbit';
  readonly classCount = 6;
  readonly usesGroups = true;
  readonly hint = 0;
  #lifespanThreshold = Infinity;
  #lifespanSum = 0;
  #segmentCount = 0;

  /** A block that replaces a short-lived one is likely to be short-lived too. */
  classOfUserWrite(now: number, writtenAt: number, _hint: number, _from: number, _kind?: WriteKind, group = 0): number {
    if (writtenAt === NEVER) return FIRST_CLASSES[group]!;
    return now - writtenAt < this.#lifespanThreshold ? Class.ShortLived : Class.LongLived;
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
