// Places each block by how long it is expected to live. A block's hint is a running mean of its past lifespans,
// which starts afresh when a lifespan shows it to be wrong. The classes' bounds follow what the collector copies.
// While means are wrong more often than chance allows, SepBIT, which trusts only the last lifespan, places the blocks.
import { MAX_CLASSES, NEVER, type Placement, type PlacementContext } from './placement.js';
import { SepBit } from './sepbit.js';

/** A hint is how many lifespans its mean rests on, up to 3, and then the mean, in half octaves. */
const MEAN_BITS = 6;
const MEAN_MASK = 2 ** MEAN_BITS - 1;
const MAX_SAMPLES = 3;
const MEANS = Float64Array.from({ length: MEAN_MASK + 1 }, (_, step) => 2 ** (step / 2));

/** With steady random rewrites, only one lifespan in sixteen is this much shorter than the mean. */
const SURPRISE = 16;
/** The shares of surprises at which SepBIT takes over, and hands back. */
const DISTRUST_SHARE = 0.11;
const TRUST_SHARE = 0.08;
/** A single lifespan has been seen because it was short. */
const SINGLE_SAMPLE_BIAS = 1.5;
/** How much more a copied block's age says than a finished lifespan of that length. */
const AGE_WEIGHT = 2.5;
/** A block that was never rewritten is expected to live this many times its age. */
const UNKNOWN_AGE_WEIGHT = 2;
const OCTAVES_PER_CLASS = 2;
/** The class that is centred on the typical copied block. Blocks with no past start there too. */
const PIVOT_CLASS = 6;
/** The pivot and the share of surprises are means over this many segments, and no fewer blocks than this. */
const WINDOW_SEGMENTS = 16;
const MIN_SURPRISE_WINDOW = 4096;
const FIRST_PIVOT_SEGMENTS = 64;
const GOLDEN_FRACTION = 0.6180339887;

export class Adaptive implements Placement {
  readonly name = 'adaptive';
  readonly classCount = MAX_CLASSES;
  hint = 0;
  readonly #windowCopies: number;
  /** The mean of log2 of the expected lifespans of copied blocks. */
  #pivot: number;
  #copies = 0;
  readonly #sepbit = new SepBit();
  #surpriseShare = 0;
  #trustsMeans = true;

  constructor({ segmentBlocks }: PlacementContext) {
    this.#windowCopies = WINDOW_SEGMENTS * segmentBlocks;
    this.#pivot = Math.log2(FIRST_PIVOT_SEGMENTS * segmentBlocks);
  }

  // The hints and the pivot are kept up whoever places the block, so that they are ready when trust comes back.
  classOfUserWrite(now: number, writtenAt: number, hint: number): number {
    const own = this.#placeUserWrite(now, writtenAt, hint);
    return this.#trustsMeans ? own : this.#sepbit.classOfUserWrite(now, writtenAt);
  }

  classOfCollectedWrite(now: number, writtenAt: number, hint: number, fromClass: number): number {
    const own = this.#placeCopy(now, writtenAt, hint);
    return this.#trustsMeans ? own : this.#sepbit.classOfCollectedWrite(now, writtenAt, hint, fromClass);
  }

  segmentCollected(now: number, fromClass: number, createdAt: number): void {
    if (!this.#trustsMeans) this.#sepbit.segmentCollected(now, fromClass, createdAt);
  }

  save(): number[] {
    return [this.#pivot, this.#copies, this.#surpriseShare, Number(this.#trustsMeans), ...this.#sepbit.save()];
  }

  restore([pivot = NaN, copies = NaN, surpriseShare = NaN, trusts, ...sepbit]: readonly number[]): void {
    if (!(Math.abs(pivot) < 64 && copies >= 0 && copies <= this.#windowCopies && Math.abs(surpriseShare) <= 1)) return;
    [this.#pivot, this.#copies, this.#surpriseShare, this.#trustsMeans] = [pivot, copies, surpriseShare, trusts === 1];
    this.#sepbit.restore(sepbit);
  }

  #placeUserWrite(now: number, writtenAt: number, hint: number): number {
    if (writtenAt === NEVER) {
      this.hint = 0;
      return PIVOT_CLASS;
    }
    const lifespan = Math.max(0, now - writtenAt);
    const oldMean = MEANS[hint & MEAN_MASK]!;
    let samples = hint >> MEAN_BITS;
    let mean = samples === 0 ? lifespan : oldMean + (lifespan - oldMean) / (samples + 1);
    if (samples > 0 && this.#judge(SURPRISE * lifespan < oldMean)) {
      // The block has probably turned hot, and an arithmetic mean would take many writes to come down.
      mean = Math.sqrt(lifespan * oldMean);
      samples = 0;
    }
    // Rounding is dithered, so that steps smaller than a half octave add up.
    const step = Math.min(MEAN_MASK, Math.floor(2 * Math.log2(mean + 1) + ((now * GOLDEN_FRACTION) % 1)));
    this.hint = (Math.min(MAX_SAMPLES, samples + 1) << MEAN_BITS) | step;
    return this.#classOf(Math.log2(1 + (samples === 0 ? SINGLE_SAMPLE_BIAS * mean : mean)));
  }

  /** A block that has to be copied has outlived its guess, so its age counts on top of that. */
  #placeCopy(now: number, writtenAt: number, hint: number): number {
    const age = Math.max(0, now - writtenAt);
    const samples = hint >> MEAN_BITS;
    const mean = MEANS[hint & MEAN_MASK]! * (samples === 1 ? SINGLE_SAMPLE_BIAS : 1);
    const octaves = Math.log2(1 + (samples === 0 ? UNKNOWN_AGE_WEIGHT * age : mean + (AGE_WEIGHT * age) / samples));
    if (this.#copies < this.#windowCopies) this.#copies++;
    this.#pivot += (octaves - this.#pivot) / this.#copies;
    this.hint = hint;
    return this.#classOf(octaves);
  }

  /** Counts one guess, and returns whether it was a surprise. */
  #judge(surprised: boolean): boolean {
    const window = Math.max(MIN_SURPRISE_WINDOW, this.#windowCopies);
    this.#surpriseShare += (Number(surprised) - this.#surpriseShare) / window;
    this.#trustsMeans = this.#surpriseShare < (this.#trustsMeans ? DISTRUST_SHARE : TRUST_SHARE);
    return surprised;
  }

  #classOf(octaves: number): number {
    const placementClass = PIVOT_CLASS + Math.round((octaves - this.#pivot) / OCTAVES_PER_CLASS);
    return Math.max(0, Math.min(MAX_CLASSES - 1, placementClass));
  }
}
