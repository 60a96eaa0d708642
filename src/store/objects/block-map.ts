// Which block lies where. Whatever leaves the map leaves the log's accounts in the same step.
import { type Damage, unlessDamaged, verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { SLOT_BYTES } from '../../index/node.js';
import type { Tree } from '../../index/tree.js';
import type { ZoneTable } from '../../log/zone-table.js';
import { keyOf, Kind } from '../keys.js';
import { bitsBelow, bitsOfRange, countBits, hasBit, highestBit, lowestBit, MAX_CHUNK_BLOCKS } from './bits.js';
import { Chunk, ENTRY_BYTES, MARK_BYTES } from './chunk.js';
import { Entry, newEntries, State } from './entry.js';
import { HEADER_BYTES, MAX_ENTRY_BYTES, writeSpans } from './span.js';

/** What `df` charges for a chunk, beside its entries. */
export const CHUNK_BYTES = SLOT_BYTES + MARK_BYTES;
/** A record of its own for a span's header pays if it spares repeating this much. */
const RECORD_BYTES = 6;

/** How much less a chunk takes than is charged for it. */
export function savedBytesOf({ bitmap, length }: Pick<Chunk, 'bitmap' | 'length'>): number {
  return bitmap === 0 ? 0 : MARK_BYTES + countBits(bitmap) * ENTRY_BYTES - length;
}

/** Has a say in what becomes of the entries that leave the map. */
export interface Keeper {
  /** Reads all that it will need for a chunk's entries to leave, so that damage shows before the first change. */
  readLayers(object: number, chunkStart: number): void;
  /** Comes before `take`. Returns whether it has used the tree. */
  prepare(object: number, chunkStart: number): boolean;
  /** Returns which of these positions it takes over. It must not use the tree. */
  take(object: number, chunk: Chunk, chunkStart: number, bits: number): number;
  /** Follows, once the map has changed, if it took any. */
  keep(object: number, chunkStart: number): void;
}

export class BlockMap {
  keeper: Keeper | undefined;
  /** Positions in a chunk: 32, unless the tree's nodes are too small for that. */
  readonly chunkBlocks: number;
  /** Entries of all kinds but references: hidden ones too, and those that are set aside. */
  entryCount = 0;
  /** The sum of `savedBytesOf`. It changes with how blocks happen to lie, so `df` leaves it out. */
  savedBytes = 0;
  /** By position: what `update` stores. */
  readonly entries = newEntries(MAX_CHUNK_BLOCKS);
  readonly #tree: Tree;
  readonly #zones: ZoneTable;
  readonly #onDeath: (entry: Entry) => void;
  readonly #valueBytes: number;
  readonly #chunk = new Chunk();
  readonly #old = new Entry();
  readonly #value = Buffer.alloc(MARK_BYTES + MAX_CHUNK_BLOCKS * MAX_ENTRY_BYTES);

  constructor(tree: Tree, zones: ZoneTable, valueBytes: number, onDeath: (entry: Entry) => void) {
    this.#tree = tree;
    this.#zones = zones;
    this.#onDeath = onDeath;
    this.#valueBytes = valueBytes;
    this.chunkBlocks = Math.min(MAX_CHUNK_BLOCKS, 2 ** Math.floor(Math.log2((valueBytes - MARK_BYTES) / ENTRY_BYTES)));
  }

  /** The first block of the chunk that covers this one. */
  startOf(block: number): number {
    return block - (block % this.chunkBlocks);
  }

  /** The chunk that covers the block. */
  open(object: number, block: number): Chunk {
    const tree = this.#tree;
    if (!tree.find(keyOf(object, Kind.Chunk), Math.floor(block / this.chunkBlocks))) return this.#chunk.pointAtNone();
    return this.#chunk.point(tree.frame, tree.valueOffset, tree.valueLength);
  }

  /** Visits an object's chunks from the one that covers `block` on, while `visit` returns true. */
  scan(
    object: number,
    block: number,
    visit: (chunk: Chunk, firstBlock: number) => boolean,
    onDamage?: (damage: Damage) => void,
  ): void {
    const key = keyOf(object, Kind.Chunk);
    const visitCell = (_high: number, low: number, frame: Buffer, offset: number, length: number) =>
      visit(this.#chunk.point(frame, offset, length), low * this.chunkBlocks);
    this.#tree.scan(key, Math.floor(block / this.chunkBlocks), key, visitCell, onDamage);
  }

  /** Where the object's first chunk starts, from the one that covers `block` on, or Infinity. */
  nextStart(object: number, block: number): number {
    let next = Infinity;
    this.scan(object, block, (_chunk, start) => ((next = start), false));
    return next;
  }

  /** False if damage would keep the chunk's entries from leaving. It uses the tree. */
  canRemoveFrom(object: number, chunkStart: number, onDamage: (damage: Damage) => void): boolean {
    return unlessDamaged(() => (this.keeper?.readLayers(object, chunkStart), true), onDamage) === true;
  }

  /**
   * Changes the chunk that was opened last: the positions in `setBits` get their `entries`, and `removedBits` go.
   * With `keptBits` the blocks only move, so the keeper is not asked. The pieces of those positions stay in use.
   */
  update(object: number, chunkStart: number, setBits: number, removedBits = 0, keptBits?: number): void {
    const chunk = this.#chunk;
    const changed = setBits | (removedBits & chunk.bitmap);
    if (changed === 0) return;
    const asksKeeper = keptBits === undefined && (changed & chunk.bitmap) !== 0;
    if (asksKeeper && this.keeper?.prepare(object, chunkStart)) this.open(object, chunkStart);
    const bitmap = (chunk.bitmap & ~removedBits) | setBits;
    // The spans on either side are written again too, since the changed positions may leave them or join them.
    const isNew = chunk.bitmap === 0 || chunk.isFormat1;
    const near = isNew
      ? -1
      : changed | chunk.spanBits(lowestBit(changed) - 1) | chunk.spanBits(highestBit(changed) + 1);
    const [first, end] = [lowestBit(near), highestBit(near) + 1];
    const valueEnd = this.#encode(bitmap & bitsBelow(end) & ~bitsBelow(first), setBits);
    const [from, to] = isNew ? [MARK_BYTES, MARK_BYTES] : [chunk.placeOf(first), chunk.placeOf(end)];
    const length = isNew ? valueEnd : chunk.length - (to - from) + valueEnd - MARK_BYTES;
    verify(length <= this.#valueBytes, 'a chunk of the block map outgrows its node');

    const taken = keptBits ?? this.keeper?.take(object, chunk, chunkStart, changed & chunk.bitmap) ?? 0;
    this.#release(changed & chunk.bitmap & ~taken, setBits);
    this.entryCount += this.#countBlocks(setBits) - countBits(changed & chunk.bitmap & ~chunk.sharedBits);
    this.savedBytes += savedBytesOf({ bitmap, length }) - savedBytesOf(chunk);
    const [high, low] = [keyOf(object, Kind.Chunk), chunkStart / this.chunkBlocks];
    if (bitmap === 0) this.#tree.delete(high, low);
    else if (isNew) this.#tree.put(high, low, this.#value.subarray(0, valueEnd));
    else this.#splice(from, to, valueEnd);
    if (taken !== 0 && keptBits === undefined) this.keeper!.keep(object, chunkStart);
  }

  bitsOfRange(chunkStart: number, firstBlock: number, endBlock: number): number {
    return bitsOfRange(this.chunkBlocks, chunkStart, firstBlock, endBlock);
  }

  /** The chunks of a short range, each with its positions in it. */
  chunksOf(firstBlock: number, endBlock: number): [start: number, bits: number][] {
    const chunks: [number, number][] = [];
    for (let start = this.startOf(firstBlock); start < endBlock; start += this.chunkBlocks) {
      chunks.push([start, this.bitsOfRange(start, firstBlock, endBlock)]);
    }
    return chunks;
  }

  #countBlocks(setBits: number): number {
    let count = 0;
    for (; setBits !== 0; setBits &= setBits - 1) if (this.entries[lowestBit(setBits)]!.state !== State.Shared) count++;
    return count;
  }

  /** Writes the spans of these positions into `#value`, after the mark, and returns where they end. */
  #encode(bits: number, setBits: number): number {
    const { entries } = this;
    for (let left = bits & ~setBits; left !== 0; left &= left - 1) {
      this.#chunk.read(lowestBit(left), entries[lowestBit(left)]!);
    }
    return writeSpans(entries, bits, this.#value, MARK_BYTES);
  }

  /** Puts the new spans in the place of the chunk's bytes `from` up to `to`, and records only what differs. */
  #splice(from: number, to: number, valueEnd: number): void {
    const { frame, offset } = this.#chunk;
    const value = this.#value;
    const shorter = Math.min(to - from, valueEnd - MARK_BYTES);
    const sameFrom = (at: number) => {
      while (at < shorter && frame[offset + from + at] === value[MARK_BYTES + at]) at++;
      return at;
    };
    // A span that gains or loses blocks at its end changes its header, and then nothing for a long while.
    let head = sameFrom(0);
    const afterHeader = head < HEADER_BYTES ? sameFrom(HEADER_BYTES) : 0;
    const patchesHeader = afterHeader > HEADER_BYTES + RECORD_BYTES;
    if (patchesHeader) head = afterHeader;
    let tail = 0;
    while (tail < shorter - head && frame[offset + to - 1 - tail] === value[valueEnd - 1 - tail]) tail++;
    if (patchesHeader) this.#tree.splice(from, HEADER_BYTES, value.subarray(MARK_BYTES, MARK_BYTES + HEADER_BYTES));
    this.#tree.splice(from + head, to - from - head - tail, value.subarray(MARK_BYTES + head, valueEnd - tail));
  }

  #release(bits: number, setBits: number): void {
    for (; bits !== 0; bits &= bits - 1) {
      const position = lowestBit(bits);
      const old = this.#chunk.read(position, this.#old);
      if (old.state !== State.Stored) continue;
      const { state, writtenAt } = this.entries[position]!;
      const isDeletion = !hasBit(setBits, position) || state !== State.Stored;
      this.#zones.release(Math.floor(old.address / BLOCK_BYTES), old.bytes, isDeletion);
      // A version that was copied, or that grew, keeps its time.
      if (isDeletion || writtenAt !== old.writtenAt) this.#onDeath(old);
    }
  }
}
