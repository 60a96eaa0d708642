// Takes an object's changes: bytes go into the write buffer, and ranges are set aside or freed in the map.
// Space and all reads come first, so a call that throws has changed nothing.
import { Refusal } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { kindOfWrite } from '../../log/placement/placement.js';
import { type FileTraits, freeBytesOf, OBJECT_BLOCK_LIMIT, type ObjectCounts } from '../contract.js';
import type { Engine } from '../engine.js';
import { marginBytes, spaceOf, spareBlocks } from '../space.js';
import { countBits, lowestBit } from './bits.js';
import type { ObjectReader } from './object-reader.js';
import { REQUEST_CHUNKS } from './pending-frees.js';
import { Streaks } from './streaks.js';
import type { Slot } from './write-buffer.js';

export class ObjectWriter {
  readonly #engine: Engine;
  readonly #reader: ObjectReader;
  readonly #head = Buffer.alloc(BLOCK_BYTES);
  readonly #tail = Buffer.alloc(BLOCK_BYTES);
  /** For each chunk of a write: the positions that have an entry. */
  readonly #mapped: number[] = [];
  readonly #streaks = new Streaks();
  /** And those whose old blocks a snapshot or a clone will keep. */
  readonly #kept: number[] = [];
  /** Where the last write ended. */
  #lastObject = 0;
  #lastBlock = 0;

  constructor(engine: Engine, reader: ObjectReader) {
    this.#engine = engine;
    this.#reader = reader;
  }

  fit(object: number, offset: number, length: number): number {
    const firstBlock = Math.floor(offset / BLOCK_BYTES);
    const endBlock = Math.ceil((offset + length) / BLOCK_BYTES);
    const { buffer, sharing } = this.#engine;
    let spare = spareBlocks(this.#engine);
    if (spare >= endBlock - firstBlock) return length;
    for (let block = firstBlock; block < endBlock; block++) {
      const isCopy = !buffer.has(object, block) && sharing.countKept(object, block, block + 1) > 0;
      if ((isCopy || this.countHoles(object, block, block + 1) > 0) && spare-- === 0) {
        return Math.max(0, block * BLOCK_BYTES - offset);
      }
    }
    return length;
  }

  /** How many blocks of the range have no space yet, and are promised none. */
  countHoles(object: number, first: number, end: number): number {
    let holes = 0;
    for (const { firstBlock, endBlock } of this.#engine.fills.gapsIn(object, first, end)) {
      holes += endBlock - firstBlock - this.#reader.countPresent(object, firstBlock, endBlock);
    }
    return holes;
  }

  write(object: number, offset: number, data: Buffer, traits: FileTraits, onAccepted?: () => void): number {
    const { buffer, counters, map } = this.#engine;
    const firstBlock = Math.floor(offset / BLOCK_BYTES);
    const endBlock = Math.ceil((offset + data.length) / BLOCK_BYTES);
    const head = this.#readEdge(object, firstBlock, offset, data, this.#head);
    const tail = endBlock - firstBlock > 1 ? this.#readEdge(object, endBlock - 1, offset, data, this.#tail) : undefined;
    const gained = this.#lookUp(object, firstBlock, endBlock);
    const spare = gained > 0 ? spareBlocks(this.#engine) : 0;
    if (gained > spare && this.countHoles(object, firstBlock, endBlock) > spare) throw new Refusal('ENOSPC');
    onAccepted?.();

    for (let start = map.startOf(firstBlock), index = 0; start < endBlock; start += map.chunkBlocks, index++) {
      const bits = map.bitsOfRange(start, firstBlock, endBlock);
      const waiting = buffer.add(object, start, bits, this.#mapped[index]!, traits);
      const { slots } = waiting;
      if (this.#kept[index] !== 0) buffer.copied(waiting, this.#kept[index]!);
      for (let left = bits; left !== 0; left &= left - 1) {
        const block = start + lowestBit(left);
        const edge = block === firstBlock ? head : block === endBlock - 1 ? tail : undefined;
        if (edge !== undefined) slots[block - start]!.bytes.set(edge);
        this.#fill(slots[block - start]!, data, block * BLOCK_BYTES - offset);
        const isTail = (block + 1) * BLOCK_BYTES > offset + data.length;
        slots[block - start]!.kind = kindOfWrite(endBlock - firstBlock, isTail);
      }
    }
    this.#lastObject = object;
    this.#lastBlock = endBlock - 1;
    counters.requestedBytes += data.length;
    if (this.#streaks.follow(object, offset, data.length) > this.#engine.bufferBlocks * BLOCK_BYTES) {
      buffer.letPass(object, Math.floor((offset + data.length) / BLOCK_BYTES), 2 * (endBlock - firstBlock));
    }
    return gained;
  }

  /** The caller has checked the whole range against `df`. The margin keeps rounding from stopping it halfway. */
  preallocate(object: number, firstBlock: number, endBlock: number): number {
    const { fills, log, map } = this.#engine;
    const gained = this.countHoles(object, firstBlock, endBlock);
    if (gained > spareBlocks(this.#engine, marginBytes(this.#engine))) throw new Refusal('ENOSPC');
    const chunks = fills
      .gapsIn(object, firstBlock, endBlock)
      .flatMap((gap) => map.chunksOf(gap.firstBlock, gap.endBlock));
    for (const [start, bits] of chunks) fills.prepareChunk(object, start, bits);
    // A later pending free hides only what is older than the clock.
    const now = log.clock++;
    for (const [start, bits] of chunks) fills.fillChunk(object, start, bits, now);
    return gained;
  }

  promise(object: number, firstBlock: number, endBlock: number, counts: ObjectCounts): number | undefined {
    const { fills } = this.#engine;
    if (this.#isDense(object, counts)) firstBlock = Math.max(firstBlock, counts.endBlock);
    const gaps = fills.gapsIn(object, firstBlock, endBlock);
    const blocks = gaps.reduce((sum, gap) => sum + gap.endBlock - gap.firstBlock, 0);
    // Deleted blocks count as free in `df`, and any write waits until they are.
    if (blocks * BLOCK_BYTES > freeBytesOf(spaceOf(this.#engine))) return undefined;
    for (const gap of gaps) fills.add(object, gap.firstBlock, gap.endBlock);
    return blocks;
  }

  /** Whether the object is known to have exactly the blocks below its end. It takes bounded time. */
  #isDense(object: number, { blocks, endBlock }: ObjectCounts): boolean {
    const { buffer, fills, frees, map } = this.#engine;
    if (blocks !== endBlock || frees.isOvercounted(object) || fills.promisedBlocks(object) > 0) return false;
    let [isDense, chunksLeft] = [buffer.firstFrom(object, endBlock) === Infinity, REQUEST_CHUNKS];
    map.scan(object, endBlock, (chunk, start) => {
      const bits = frees.visibleBits(object, chunk, start) & map.bitsOfRange(start, endBlock, OBJECT_BLOCK_LIMIT);
      return (isDense &&= bits === 0 && chunksLeft-- > 0);
    });
    return isDense;
  }

  /** Returns by how many blocks the object's count goes down now. With `counts`, it takes bounded time. */
  discard(object: number, firstBlock: number, endBlock: number, counts?: ObjectCounts): number {
    const { buffer, fills, frees, map } = this.#engine;
    let unmapped = 0;
    for (const { start, unmappedBits } of buffer.chunksIn(object, firstBlock, endBlock)) {
      unmapped += countBits(unmappedBits & map.bitsOfRange(start, firstBlock, endBlock));
    }
    const isAll = counts !== undefined && endBlock - firstBlock === OBJECT_BLOCK_LIMIT;
    const inRange = counts && this.#countQuickly(object, firstBlock, endBlock, counts);
    const known = inRange === undefined ? undefined : Math.max(0, inRange - unmapped);
    const mapped = known === 0 ? 0 : frees.discard(object, firstBlock, endBlock, known, counts && REQUEST_CHUNKS);
    this.#dropWaiting(object, firstBlock, endBlock);
    const promised = fills.cut(object, firstBlock, endBlock);
    if (isAll) frees.overcounts.delete(object);
    return isAll ? counts.blocks : mapped + unmapped + promised;
  }

  /** The blocks in the range that the object counts, if that is known without a long look at the map. */
  #countQuickly(object: number, firstBlock: number, endBlock: number, counts: ObjectCounts): number | undefined {
    const { fills, frees, map } = this.#engine;
    if (endBlock - firstBlock === OBJECT_BLOCK_LIMIT) {
      return counts.blocks - fills.promisedBlocks(object) - (frees.overcounts.get(object) ?? 0);
    }
    const blocks = Math.min(endBlock, counts.endBlock) - firstBlock;
    return blocks > (REQUEST_CHUNKS / 2) * map.chunkBlocks && this.#isDense(object, counts) ? blocks : undefined;
  }

  /** Every block of the range has an entry in the map, or is promised one. */
  blank(object: number, firstBlock: number, endBlock: number): void {
    const { buffer, fills, frees, log, map } = this.#engine;
    for (const { start, unmappedBits } of buffer.chunksIn(object, firstBlock, endBlock)) {
      const bits = unmappedBits & map.bitsOfRange(start, firstBlock, endBlock);
      if (bits !== 0) fills.fillChunk(object, start, bits, log.clock++);
    }
    frees.blank(object, firstBlock, endBlock);
    this.#dropWaiting(object, firstBlock, endBlock);
  }

  #dropWaiting(object: number, firstBlock: number, endBlock: number): void {
    const { absorption, buffer, map, savings } = this.#engine;
    for (const waiting of buffer.chunksIn(object, firstBlock, endBlock)) {
      const bits = waiting.bits & map.bitsOfRange(waiting.start, firstBlock, endBlock);
      absorption.diedWaiting(countBits(bits));
      savings.absorbedBytes += buffer.remove(waiting, bits);
    }
  }

  /** Fills `#mapped`, which also brings up any damage in the map, and returns how many of the blocks are new. */
  #lookUp(object: number, firstBlock: number, endBlock: number): number {
    const { absorption, buffer, frees, log, map, sharing } = this.#engine;
    // Going on in the same block is absorbed by a buffer of any size, so it says nothing of a larger one.
    const judgedFrom = object === this.#lastObject && firstBlock === this.#lastBlock ? firstBlock + 1 : firstBlock;
    let gained = 0;
    for (let start = map.startOf(firstBlock), index = 0; start < endBlock; start += map.chunkBlocks, index++) {
      const waitingBits = buffer.chunkAt(object, start)?.bits ?? 0;
      const bits = map.bitsOfRange(start, firstBlock, endBlock) & ~waitingBits;
      const judged = map.bitsOfRange(start, judgedFrom, endBlock);
      absorption.diedWaiting(countBits(judged & waitingBits));
      this.#kept[index] = 0;
      if (bits === 0) continue;
      const chunk = map.open(object, start);
      const visible = (this.#mapped[index] = frees.visibleBits(object, chunk, start));
      absorption.diedInMap(chunk, judged & bits & visible, log.clock);
      gained += countBits(bits & ~visible);
      const hiddenOrShared = bits & ((chunk.bitmap & ~visible) | chunk.sharedBits);
      this.#kept[index] = sharing.keptBits(object, chunk, start, bits & visible);
      // The drain will ask about these too, and cannot refuse.
      if ((hiddenOrShared | this.#kept[index]!) !== 0) sharing.readLayers(object, start);
    }
    absorption.written(endBlock - judgedFrom);
    return gained;
  }

  /** The old bytes of a block that the write covers only in part, unless they are waiting already. */
  #readEdge(object: number, block: number, offset: number, data: Buffer, into: Buffer): Buffer | undefined {
    const at = block * BLOCK_BYTES - offset;
    if ((at >= 0 && at + BLOCK_BYTES <= data.length) || this.#engine.buffer.has(object, block)) return undefined;
    this.#reader.read(object, block * BLOCK_BYTES, into);
    return into;
  }

  /** The slot's block starts at `at` in `data`, which may be before its start. */
  #fill(slot: Slot, data: Buffer, at: number): void {
    const from = Math.max(0, -at);
    const to = Math.min(BLOCK_BYTES, data.length - at);
    slot.bytes.set(
      to - from === data.length ? data : new Uint8Array(data.buffer, data.byteOffset + at + from, to - from),
      from,
    );
    if (slot.askedBytes === 0) slot.askedFrom = slot.askedTo = from;
    const overlap = Math.min(to, slot.askedTo) - Math.max(from, slot.askedFrom);
    const absorbedBytes = Math.max(0, Math.min(slot.askedBytes, overlap));
    this.#engine.savings.absorbedBytes += absorbedBytes;
    slot.askedBytes += to - from - absorbedBytes;
    slot.askedFrom = Math.min(slot.askedFrom, from);
    slot.askedTo = Math.max(slot.askedTo, to);
  }
}
