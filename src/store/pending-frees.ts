// A large free is one record that hides a range at once, and is worked off in bounded steps, across mounts too.
// It hides only entries written before it, so later writes to the same range are safe.
import { Damage, verify } from '../base/errors.js';
import { layout, u48 } from '../base/layout.js';
import type { Tree } from '../index/tree.js';
import type { Log } from '../log/log.js';
import type { BlockMap } from './block-map.js';
import { type Chunk, countBits, MapEntry } from './chunk.js';
import { keyOf, Kind } from './keys.js';

const PendingRecord = layout({ object: u48, firstBlock: u48, endBlock: u48, before: u48 });
const FIELDS = ['object', 'firstBlock', 'endBlock', 'before'] as const;
const KEY = keyOf(0, Kind.PendingFree);

/** Operations wait while there are this many. */
export const MAX_PENDING_FREES = 64;
/** A free of more chunks than this is left pending. */
const STEP_CHUNKS = 32;

type PendingFree = Record<(typeof FIELDS)[number] | 'position', number>;

export class PendingFrees {
  /** Blocks that are hidden, and still take space. */
  hiddenBlocks = 0;
  readonly #tree: Tree;
  readonly #map: BlockMap;
  readonly #log: Log;
  readonly #onDamage: (damage: Damage) => void;
  /** Oldest first. Undefined while the records cannot be read. */
  #frees: PendingFree[] | undefined = [];
  /** The objects that have any, which a run repeats so that damage to the records touches only those. */
  objects = new Set<number>();

  constructor(tree: Tree, map: BlockMap, log: Log, onDamage: (damage: Damage) => void) {
    this.#tree = tree;
    this.#map = map;
    this.#log = log;
    this.#onDamage = onDamage;
  }

  get count(): number {
    return this.#frees?.length ?? 0;
  }

  get isReadable(): boolean {
    return this.#frees !== undefined;
  }

  load(): void {
    if (this.objects.size === 0) return;
    const frees: PendingFree[] = [];
    try {
      this.#tree.scan(KEY, 0, KEY, (_high, position, frame, offset, length) => {
        verify(
          length === PendingRecord.byteLength && frees.length < 16 * MAX_PENDING_FREES,
          'a pending free is damaged',
        );
        const read = (name: (typeof FIELDS)[number]) => [name, PendingRecord[name].read(frame, offset)];
        return frees.push({ position, ...Object.fromEntries(FIELDS.map(read)) }) > 0;
      });
      this.#frees = frees;
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      this.#onDamage(error);
      this.#frees = undefined;
    }
  }

  /** The positions of the chunk at `chunkStart` that hold a block which is not hidden. */
  visibleBits(object: number, chunk: Chunk, chunkStart: number): number {
    let visible = chunk.bitmap;
    if (!this.objects.has(object)) return visible;
    verify(this.#frees, `the pending frees of object ${object} are damaged`);
    for (const free of this.#frees) if (free.object === object) visible &= ~this.#hiddenBits(free, chunk, chunkStart);
    return visible;
  }

  /** Some hidden entries have left the map by another way. */
  forget(blocks: number): void {
    this.hiddenBlocks = Math.max(0, this.hiddenBlocks - blocks);
  }

  /** Frees a range, at once if it is small. Returns the blocks that were visible, which `knownBlocks` saves counting. */
  discard(object: number, firstBlock: number, endBlock: number, knownBlocks?: number): number {
    const chunks: number[] = [];
    let blocks = 0;
    const count = (chunk: Chunk, chunkStart: number) => {
      if (chunkStart >= endBlock) return false;
      const bits = this.#map.bitsOfRange(chunkStart, firstBlock, endBlock);
      blocks += countBits(this.visibleBits(object, chunk, chunkStart) & bits);
      if (chunks.length <= STEP_CHUNKS) chunks.push(chunkStart);
      return knownBlocks === undefined || chunks.length <= STEP_CHUNKS;
    };
    this.#map.scan(object, firstBlock, count, knownBlocks === undefined ? undefined : this.#onDamage);

    if (chunks.length > STEP_CHUNKS) {
      this.#add({ object, firstBlock, endBlock, before: this.#log.clock });
      this.hiddenBlocks += knownBlocks ?? blocks;
    } else {
      let removed = 0;
      for (const chunkStart of chunks) {
        this.#map.open(object, chunkStart);
        removed += this.#map.remove(object, chunkStart, this.#map.bitsOfRange(chunkStart, firstBlock, endBlock));
      }
      this.forget(removed - blocks);
    }
    return blocks;
  }

  /** Works off a few chunks of the oldest. */
  step(): void {
    const frees = this.#frees!;
    const free = frees[0]!;
    const chunks: number[] = [];
    const gather = (_chunk: Chunk, start: number) => start < free.endBlock && chunks.push(start) < STEP_CHUNKS;
    this.#map.scan(free.object, free.firstBlock, gather, this.#onDamage);
    for (const chunkStart of chunks) {
      const hidden = this.#hiddenBits(free, this.#map.open(free.object, chunkStart), chunkStart);
      this.forget(this.#map.remove(free.object, chunkStart, hidden));
    }
    // The record keeps its start: after a crash, what is already gone costs nothing to pass over.
    if (chunks.length === STEP_CHUNKS) return void (free.firstBlock = chunks.at(-1)! + this.#map.chunkBlocks);
    this.#tree.delete(KEY, free.position);
    frees.shift();
    this.objects = new Set(frees.map(({ object }) => object));
    if (frees.length === 0) this.hiddenBlocks = 0;
  }

  #add(free: Omit<PendingFree, 'position'>): void {
    verify(this.#frees, 'the list of pending frees is damaged');
    const position = (this.#frees.at(-1)?.position ?? 0) + 1;
    const value = Buffer.alloc(PendingRecord.byteLength);
    for (const name of FIELDS) PendingRecord[name].write(value, 0, free[name]);
    this.#tree.put(KEY, position, value);
    this.#frees.push({ ...free, position });
    this.objects.add(free.object);
  }

  #hiddenBits(free: PendingFree, chunk: Chunk, chunkStart: number): number {
    let hidden = chunk.bitmap & this.#map.bitsOfRange(chunkStart, free.firstBlock, free.endBlock);
    for (let position = 0; position < this.#map.chunkBlocks; position++) {
      if (((hidden >>> position) & 1) === 0) continue;
      if (MapEntry.writtenAt.read(chunk.frame, chunk.entryOf(position)) >= free.before) hidden &= ~(1 << position);
    }
    return hidden;
  }
}
