// Places each block by how long blocks like it, at its age, have lived in the end. What it is like is its context, which
// is kept in its hint: the kind of write that made it, and how often it has been written lately.
import { AGE_BINS, LifeTable } from './life-table.js';
import {
  LIFETIME_GROUPS,
  MAX_CLASSES,
  NEVER,
  type Placement,
  type PlacementContext,
  WRITE_KINDS,
  WriteKind,
} from './placement.js';
import { Stateless } from './stateless.js';

/** Within a kind, the first contexts are first writes, by their file's group. The others are levels of the count of writes. */
const LEVELS = 40;
const KIND_CONTEXTS = LIFETIME_GROUPS + LEVELS;
const CONTEXTS = WRITE_KINDS * KIND_CONTEXTS;
const LEVELS_PER_OCTAVE = 4;
const COUNTS = Float64Array.from({ length: KIND_CONTEXTS }, (_, context) => {
  return 2 ** (Math.max(0, context - LIFETIME_GROUPS) / LEVELS_PER_OCTAVE);
});
/** From this count on, one write is about a level or less, so rounding is dithered to let the writes add up. */
const DITHERED_COUNT = 4;
const GOLDEN_FRACTION = 0.6180339887;

/** The scale of time is the count of live blocks, but no less than so many segments. These are multiples of it. */
const LEAST_SCALE_SEGMENTS = 64;
const COUNT_MEMORY = 1.25;
const FIRST_GUESS = 2;
const TABLE_MEMORY = 4;
const COLDEST_LIFE = 23;
const REFIT_PERIOD = 1 / 32;
const LEAST_REFIT_SEGMENTS = 4;
const OCTAVES_PER_CLASS = 1.75;

export class Adaptive extends Stateless implements Placement {
  readonly name = 'adaptive';
  readonly classCount = MAX_CLASSES;
  readonly usesGroups = true;
  hint = 0;
  readonly #context: PlacementContext;
  readonly #table: LifeTable;
  /** By context, then by age bin. */
  readonly #classes = new Uint8Array(CONTEXTS * AGE_BINS);
  readonly #lives = new Float64Array(AGE_BINS);
  #scale = 0;
  #advanceAt = 0;
  #refitAt = 0;
  #fittedAt = 0;

  constructor(context: PlacementContext) {
    super();
    this.#context = context;
    this.#table = new LifeTable(CONTEXTS, context.segmentBlocks);
  }

  classOfUserWrite(
    now: number,
    writtenAt: number,
    hint: number,
    _fromClass: number,
    kind: WriteKind = WriteKind.Small,
    group = 0,
  ): number {
    if (now >= this.#advanceAt) this.#advance(now);
    const history = writtenAt === NEVER ? group : LIFETIME_GROUPS + this.#levelAfter(now, writtenAt, hint);
    this.hint = kind * KIND_CONTEXTS + history;
    this.#table.born(this.hint);
    return this.#classes[this.hint * AGE_BINS]!;
  }

  classOfCollectedWrite(now: number, writtenAt: number, hint: number): number {
    if (now >= this.#advanceAt) this.#advance(now);
    // Another policy may have left any hint.
    this.hint = hint % CONTEXTS;
    return this.#classes[this.hint * AGE_BINS + this.#table.binOf(now - writtenAt)]!;
  }

  blockDied(writtenAt: number, hint: number): void {
    this.#table.died(hint, writtenAt);
  }

  #levelAfter(now: number, writtenAt: number, hint: number): number {
    const fading = Math.exp(-Math.max(0, now - writtenAt) / (COUNT_MEMORY * this.#scale));
    const count = 1 + COUNTS[hint % KIND_CONTEXTS]! * fading;
    const rounding = count < DITHERED_COUNT ? 0.5 : (now * GOLDEN_FRACTION) % 1;
    return Math.min(LEVELS - 1, Math.floor(LEVELS_PER_OCTAVE * Math.log2(count) + rounding));
  }

  #advance(now: number): void {
    const { segmentBlocks } = this.#context;
    const liveBlocks = this.#context.liveBlocks();
    this.#scale = Math.max(liveBlocks, LEAST_SCALE_SEGMENTS * segmentBlocks);
    this.#table.advance(now, segmentBlocks);
    this.#advanceAt = now + segmentBlocks;
    if (now < this.#refitAt) return;
    this.#table.fade(Math.exp((this.#fittedAt - now) / (TABLE_MEMORY * this.#scale)));
    this.#fittedAt = now;
    this.#refitAt = now + Math.max(LEAST_REFIT_SEGMENTS * segmentBlocks, REFIT_PERIOD * liveBlocks);
    for (let context = 0; context < CONTEXTS; context++) this.#refit(context);
  }

  #refit(context: number): void {
    const [classes, row, history] = [this.#classes, context * AGE_BINS, context % KIND_CONTEXTS];
    this.#table.expectLives(context, (FIRST_GUESS * this.#scale) / COUNTS[history]!, this.#lives);
    const coldest = Math.log2(COLDEST_LIFE * this.#scale);
    for (let bin = 0; bin < AGE_BINS; bin++) {
      // Much of an old block's lifespan is behind it.
      const life = this.#lives[bin]! - Math.log2(1 + this.#table.startOf(bin) / this.#scale) / 2;
      const below = Math.ceil((coldest - life) / OCTAVES_PER_CLASS);
      classes[row + bin] = Math.max(0, MAX_CLASSES - 1 - Math.max(0, below));
    }
    // Files of two groups die at different times even where their lives are about as long.
    if (history > 0 && history < LIFETIME_GROUPS) {
      classes[row] = Math.max(0, Math.min(classes[row]!, classes[row - AGE_BINS]! - 1));
    }
  }
}
