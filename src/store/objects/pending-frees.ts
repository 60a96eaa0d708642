// A large free is one record that hides a range at once, and is worked off in bounded steps, across mounts too.
// It hides only entries written before it, so later writes to the same range are safe. Where damage keeps some of
// the range out of reach, the record stays: a repair may bring those entries back.
// A blank is the same but for keeping the space: its blocks become preallocated ones.
// Counting a large range would take long too. Its blocks then stay in their object's count until they leave the map.
import { Damage, unlessDamaged, verify } from '../../base/errors.js';
import { layout, u48, u8 } from '../../base/layout.js';
import { NodeDamage } from '../../index/node-loader.js';
import type { Tree } from '../../index/tree.js';
import type { Log } from '../../log/log.js';
import { OBJECT_BLOCK_LIMIT } from '../contract.js';
import { keyOf, Kind } from '../keys.js';
import type { Absorption } from './absorption.js';
import { countBits, lowestBit } from './bits.js';
import type { BlockMap } from './block-map.js';
import type { Chunk } from './chunk.js';
import { Entry, State } from './entry.js';

/** A plain free lacks the last field. */
const PendingRecord = layout({ object: u48, firstBlock: u48, endBlock: u48, before: u48, kind: u8 });
const FreeKind = { Plain: 0, Blank: 1, Uncounted: 2 } as const;
const FIELDS = ['object', 'firstBlock', 'endBlock', 'before'] as const;
const KEY = keyOf(0, Kind.PendingFree);

/** Operations wait while there are this many. */
export const MAX_PENDING_FREES = 64;
/** With those that wait for a repair. */
export const MAX_RECORDS = 16 * MAX_PENDING_FREES;
/** A free of more chunks than this is left pending. */
const STEP_CHUNKS = 32;
/** A request looks at no more chunks than this. */
export const REQUEST_CHUNKS = 2048;

type Range = Record<(typeof FIELDS)[number], number> & { kind: number };

interface PendingFree extends Readonly<Range> {
  readonly position: number;
  /** How far this mount has come. After a crash, what is already gone costs nothing to pass over. */
  nextBlock: number;
  metDamage: boolean;
}

export class PendingFrees {
  /** Blocks that are hidden and no longer counted by their objects, but still take space. */
  hiddenBlocks = 0;
  /** By object: how many blocks its count has too many. Whoever keeps the counts takes these before each commit. */
  readonly overcounts = new Map<number, number>();
  readonly #tree: Tree;
  readonly #map: BlockMap;
  readonly #log: Log;
  readonly #absorption: Absorption;
  readonly #onDamage: (damage: Damage) => void;
  readonly #entry = new Entry();
  /** Oldest first. Undefined while the records cannot be read. */
  #frees: PendingFree[] | undefined = [];
  /** Those that this mount has yet to go through. */
  #waiting: PendingFree[] = [];
  /** The objects that have any, which a run repeats so that damage to the records touches only those. */
  objects = new Set<number>();

  constructor(tree: Tree, map: BlockMap, log: Log, absorption: Absorption, onDamage: (damage: Damage) => void) {
    this.#tree = tree;
    this.#map = map;
    this.#log = log;
    this.#absorption = absorption;
    this.#onDamage = onDamage;
  }

  /** How many `step` still has work on. */
  get count(): number {
    return this.#waiting.length;
  }

  get isReadable(): boolean {
    return this.#frees !== undefined;
  }

  /** Returns what kept it from reading the records, if anything did. */
  load(): Damage | undefined {
    if (this.objects.size === 0) return undefined;
    const frees: PendingFree[] = [];
    try {
      this.#tree.scan(KEY, 0, KEY, (_high, position, frame, offset, length) => {
        const kind = length === PendingRecord.byteLength ? PendingRecord.kind.read(frame, offset) : FreeKind.Plain;
        const isSound = length === recordBytes(kind) && kind <= FreeKind.Uncounted;
        verify(isSound && frees.length < MAX_RECORDS, 'a pending free is damaged');
        const fields = FIELDS.map((name) => [name, PendingRecord[name].read(frame, offset)]);
        return frees.push(pending(position, { ...Object.fromEntries(fields), kind } as Range)) > 0;
      });
      this.#frees = frees;
      this.#waiting = [...frees];
      return undefined;
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      this.#onDamage(error);
      this.#frees = undefined;
      this.#waiting = [];
      return error;
    }
  }

  /** The positions of the chunk at `chunkStart` that hold a block which is not hidden. */
  visibleBits(object: number, chunk: Chunk, chunkStart: number): number {
    return this.objects.has(object) ? this.#unaffectedBits(object, chunk, chunkStart, false) : chunk.bitmap;
  }

  /** Those whose entries mean what they say. The other visible ones have been blanked. */
  currentBits(object: number, chunk: Chunk, chunkStart: number): number {
    return this.objects.has(object) ? this.#unaffectedBits(object, chunk, chunkStart, true) : chunk.bitmap;
  }

  /** The clock of the first free or blank that took this entry, or Infinity. */
  diedAt(object: number, block: number, writtenAt: number): number {
    if (!this.objects.has(object)) return Infinity;
    verify(this.#frees, `the pending frees of object ${object} are damaged`);
    const isCause = (free: PendingFree) =>
      free.object === object && block >= free.firstBlock && block < free.endBlock && writtenAt < free.before;
    return this.#frees.find(isCause)?.before ?? Infinity;
  }

  /** Does to these positions of the chunk that was opened last what is pending for them. None of them is current. */
  settle(object: number, chunk: Chunk, chunkStart: number, bits: number): void {
    const blanked = bits & this.visibleBits(object, chunk, chunkStart);
    this.forget(object, chunk, chunkStart, bits & ~blanked);
    this.#blankNow(object, chunk, chunkStart, blanked, bits & ~blanked);
  }

  /** The hidden positions that their object still counts: those that an uncounted free was the first to hide. */
  uncountedBits(object: number, chunk: Chunk, chunkStart: number): number {
    let [hidden, uncounted] = [0, 0];
    for (const free of this.objects.has(object) ? (this.#frees ?? []) : []) {
      if (free.object !== object || free.kind === FreeKind.Blank) continue;
      const bits = this.#olderBits(free, chunk, chunkStart);
      if (free.kind === FreeKind.Uncounted) uncounted |= bits & ~hidden;
      // A free of the whole object took all of its count.
      else if (free.endBlock - free.firstBlock === OBJECT_BLOCK_LIMIT) uncounted &= ~bits;
      hidden |= bits;
    }
    return uncounted;
  }

  /** Whether the object's count may include blocks that it has lost. */
  isOvercounted(object: number): boolean {
    const isUncounted = (free: PendingFree) => free.object === object && free.kind === FreeKind.Uncounted;
    return this.overcounts.has(object) || (this.#frees?.some(isUncounted) ?? true);
  }

  overcount(object: number, blocks: number): void {
    if (blocks > 0) this.overcounts.set(object, (this.overcounts.get(object) ?? 0) + blocks);
  }

  /** These hidden positions are about to leave the map, or to be written again. */
  forget(object: number, chunk: Chunk, chunkStart: number, bits: number): void {
    if (bits === 0) return;
    const uncounted = bits & this.uncountedBits(object, chunk, chunkStart);
    this.overcount(object, countBits(uncounted));
    this.hiddenBlocks = Math.max(0, this.hiddenBlocks - countBits(bits & ~uncounted));
  }

  /**
   * Frees a range, at once if it is small. Returns the blocks that were visible, which `knownBlocks` saves counting.
   * A range of more than `mostChunks` is left uncounted, and gives 0.
   */
  discard(object: number, firstBlock: number, endBlock: number, knownBlocks?: number, mostChunks = Infinity): number {
    const chunks: number[] = [];
    let [blocks, chunksLeft] = [0, knownBlocks === undefined ? mostChunks : STEP_CHUNKS];
    const count = (chunk: Chunk, chunkStart: number) => {
      if (chunkStart >= endBlock) return false;
      const bits =
        this.visibleBits(object, chunk, chunkStart) & this.#map.bitsOfRange(chunkStart, firstBlock, endBlock);
      blocks += countBits(bits);
      if (chunks.length <= STEP_CHUNKS) {
        chunks.push(chunkStart);
        this.#absorption.diedInMap(chunk, bits, this.#log.clock);
      }
      return --chunksLeft >= 0;
    };
    let metDamage = false;
    const passOver = (damage: Damage) => (metDamage = this.#mayHideEntries(damage) || metDamage);
    this.#map.scan(object, firstBlock, count, knownBlocks === undefined ? undefined : passOver);
    const isStuck = (start: number) => !this.#map.canRemoveFrom(object, start, this.#onDamage);

    if (chunks.length > STEP_CHUNKS || metDamage || chunks.some(isStuck)) {
      const isCounted = knownBlocks !== undefined || chunksLeft >= 0;
      const kind = isCounted ? FreeKind.Plain : FreeKind.Uncounted;
      this.#add({ object, firstBlock, endBlock, before: this.#log.clock, kind });
      blocks = isCounted ? (knownBlocks ?? blocks) : 0;
      this.hiddenBlocks += blocks;
      return blocks;
    }
    for (const start of chunks) {
      const chunk = this.#map.open(object, start);
      const bits = chunk.bitmap & this.#map.bitsOfRange(start, firstBlock, endBlock);
      this.forget(object, chunk, start, bits & ~this.visibleBits(object, chunk, start));
      this.#map.update(object, start, 0, bits);
    }
    return blocks;
  }

  /** Throws now if freeing all of the object would need a record, and none can be added. */
  prepareDiscard(object: number): void {
    if (this.#frees && this.#frees.length < MAX_RECORDS) return;
    const chunks: number[] = [];
    this.#map.scan(object, 0, (_chunk, start) => chunks.push(start) <= STEP_CHUNKS);
    const isStuck = (start: number) => !this.#map.canRemoveFrom(object, start, this.#onDamage);
    verify(chunks.length <= STEP_CHUNKS && !chunks.some(isStuck), 'no further free can wait for a repair of the index');
  }

  /** Makes preallocated blocks of a range that has no hole, at once if it is small. */
  blank(object: number, firstBlock: number, endBlock: number): void {
    const map = this.#map;
    if (endBlock - firstBlock > STEP_CHUNKS * map.chunkBlocks) {
      return this.#add({ object, firstBlock, endBlock, before: this.#log.clock, kind: FreeKind.Blank });
    }
    // Damage must show before the first change.
    map.scan(object, firstBlock, (_chunk, start) => start + map.chunkBlocks < endBlock);
    for (let start = map.startOf(firstBlock); start < endBlock; start += map.chunkBlocks) {
      const chunk = map.open(object, start);
      const bits = this.visibleBits(object, chunk, start) & map.bitsOfRange(start, firstBlock, endBlock);
      this.#blankNow(object, chunk, start, bits);
    }
  }

  /** Works off a few chunks of the oldest. */
  step(): void {
    const free = this.#waiting[0]!;
    const { object } = free;
    const chunks: number[] = [];
    const gather = (_chunk: Chunk, start: number) => start < free.endBlock && chunks.push(start) < STEP_CHUNKS;
    const passOver = (damage: Damage) => (free.metDamage = this.#mayHideEntries(damage) || free.metDamage);
    this.#map.scan(object, free.nextBlock, gather, passOver);
    for (const start of chunks) {
      if (!this.#map.canRemoveFrom(object, start, this.#onDamage)) {
        free.metDamage = true;
        continue;
      }
      const chunk = unlessDamaged(() => this.#map.open(object, start), passOver);
      if (chunk) this.settle(object, chunk, start, this.#olderBits(free, chunk, start));
    }
    if (chunks.length === STEP_CHUNKS) return void (free.nextBlock = chunks.at(-1)! + this.#map.chunkBlocks);

    this.#waiting.shift();
    // One that stays does the job of the earlier ones within its range, so they do not pile up.
    const isCovered = (other: PendingFree) =>
      other !== free &&
      other.object === object &&
      (other.kind === FreeKind.Blank || free.kind !== FreeKind.Blank) &&
      other.before <= free.before &&
      other.firstBlock >= free.firstBlock &&
      other.endBlock <= free.endBlock;
    const frees = this.#frees!;
    const done = free.metDamage ? frees.filter(isCovered) : [free];
    for (const { position } of done) {
      // A record that outlives its work hides nothing that is wanted.
      if (unlessDamaged(() => this.#tree.find(KEY, position), this.#onDamage)) this.#tree.delete(KEY, position);
    }
    this.#frees = frees.filter((other) => !done.includes(other));
    this.#waiting = this.#waiting.filter((other) => !done.includes(other));
    this.objects = new Set(this.#frees.map((other) => other.object));
    if (this.#waiting.length === 0) this.hiddenBlocks = 0;
  }

  /** Reports the damage. Only a leaf that is marked as lost can never come back. */
  #mayHideEntries(damage: Damage): boolean {
    this.#onDamage(damage);
    return !(damage instanceof NodeDamage && damage.node.group.level === 0 && damage.node.origin.kind === 'lost');
  }

  #add(range: Range): void {
    verify(this.#frees, 'the list of pending frees is damaged');
    verify(this.#frees.length < MAX_RECORDS, 'too many frees wait for a repair of the index');
    const free = pending((this.#frees.at(-1)?.position ?? 0) + 1, range);
    const value = Buffer.alloc(recordBytes(range.kind), range.kind);
    for (const name of FIELDS) PendingRecord[name].write(value, 0, range[name]);
    this.#tree.put(KEY, free.position, value);
    this.#frees.push(free);
    this.#waiting.push(free);
    this.objects.add(range.object);
  }

  /** The newest of their times is one that no pending free hides, and that all later ones will. */
  #blankNow(object: number, chunk: Chunk, chunkStart: number, bits: number, removedBits = 0): void {
    let writtenAt = 0;
    for (let left = bits; left !== 0; left &= left - 1) {
      writtenAt = Math.max(writtenAt, chunk.read(lowestBit(left), this.#entry).writtenAt);
    }
    for (let left = bits; left !== 0; left &= left - 1) {
      this.#map.entries[lowestBit(left)]!.setUnstored(State.Preallocated, writtenAt);
    }
    this.#map.update(object, chunkStart, bits, removedBits);
  }

  #unaffectedBits(object: number, chunk: Chunk, chunkStart: number, byBlanksToo: boolean): number {
    verify(this.#frees, `the pending frees of object ${object} are damaged`);
    let bits = chunk.bitmap;
    for (const free of this.#frees) {
      if (free.object === object && (byBlanksToo || free.kind !== FreeKind.Blank))
        bits &= ~this.#olderBits(free, chunk, chunkStart);
    }
    return bits;
  }

  /** The positions in the record's range that were written before it. */
  #olderBits(free: PendingFree, chunk: Chunk, chunkStart: number): number {
    let bits = chunk.bitmap & this.#map.bitsOfRange(chunkStart, free.firstBlock, free.endBlock);
    for (let left = bits; left !== 0; left &= left - 1) {
      if (chunk.read(lowestBit(left), this.#entry).writtenAt >= free.before) bits &= ~(left & -left);
    }
    return bits;
  }
}

function recordBytes(kind: number): number {
  return kind === FreeKind.Plain ? PendingRecord.kind.offset : PendingRecord.byteLength;
}

function pending(position: number, range: Range): PendingFree {
  return { ...range, position, nextBlock: range.firstBlock, metDamage: false };
}
