// Writes an object's bytes: each block goes to the class that the placement policy picks, then into the map.
// Space and all reads come first, so a write that throws has changed nothing.
import { checksum } from '../../base/checksum.js';
import { Refusal } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { NEVER } from '../../log/placement/placement.js';
import { MAX_CHUNK_BLOCKS } from './block-map.js';
import { type Chunk, countBits, ENTRY_BYTES, isOnDevice, MapEntry, PREALLOCATED } from './chunk.js';
import type { Engine } from '../engine.js';
import type { ObjectReader } from './object-reader.js';
import { freeBytes } from '../space.js';

export class ObjectWriter {
  readonly #engine: Engine;
  readonly #reader: ObjectReader;
  readonly #head = Buffer.alloc(BLOCK_BYTES);
  readonly #tail = Buffer.alloc(BLOCK_BYTES);
  readonly #entries = Buffer.alloc(MAX_CHUNK_BLOCKS * ENTRY_BYTES);
  /** The first so many entries. */
  readonly #views = Array.from({ length: MAX_CHUNK_BLOCKS + 1 }, (_, count) =>
    this.#entries.subarray(0, count * ENTRY_BYTES),
  );

  constructor(engine: Engine, reader: ObjectReader) {
    this.#engine = engine;
    this.#reader = reader;
  }

  fit(object: number, offset: number, length: number): number {
    const firstBlock = Math.floor(offset / BLOCK_BYTES);
    const endBlock = Math.ceil((offset + length) / BLOCK_BYTES);
    let spare = this.#spareBlocks();
    if (spare >= endBlock - firstBlock) return length;
    for (let block = firstBlock; block < endBlock; block++) {
      if (this.#reader.countPresent(object, block, block + 1) === 0 && spare-- === 0) {
        return Math.max(0, block * BLOCK_BYTES - offset);
      }
    }
    return length;
  }

  write(object: number, offset: number, data: Buffer, onAccepted?: () => void): number {
    const { counters, frees, map } = this.#engine;
    const firstBlock = Math.floor(offset / BLOCK_BYTES);
    const endBlock = Math.ceil((offset + data.length) / BLOCK_BYTES);
    this.#admit(object, firstBlock, endBlock);
    const head = this.#merge(object, firstBlock, offset, data, this.#head);
    const tail = endBlock - firstBlock > 1 ? this.#merge(object, endBlock - 1, offset, data, this.#tail) : undefined;

    let gained = 0;
    for (let block = firstBlock; block < endBlock;) {
      const first = block;
      const start = first - (first % map.chunkBlocks);
      const chunk = map.open(object, first);
      const visible = frees.visibleBits(object, chunk, start);
      if (first === firstBlock) onAccepted?.();
      for (const end = Math.min(endBlock, start + map.chunkBlocks); block < end; block++) {
        const edge = block === firstBlock ? head : block === endBlock - 1 ? tail : undefined;
        const at = block * BLOCK_BYTES - offset;
        const bytes = edge ?? (data.length === BLOCK_BYTES ? data : data.subarray(at, at + BLOCK_BYTES));
        const old = (visible >>> (block - start)) & 1 ? chunk.entryOf(block - start) : undefined;
        this.#place(object, block, bytes, edge !== undefined, chunk, old, (block - first) * ENTRY_BYTES);
        if (old === undefined) gained++;
      }
      this.#enter(object, first, block, chunk.bitmap & ~visible);
    }
    counters.requestedBytes += data.length;
    return gained;
  }

  preallocate(object: number, firstBlock: number, endBlock: number): number {
    const { frees, log, map } = this.#engine;
    this.#admit(object, firstBlock, endBlock);
    this.#entries.fill(0);
    for (let at = 0; at < this.#entries.length; at += ENTRY_BYTES) {
      MapEntry.address.write(this.#entries, at, PREALLOCATED);
      MapEntry.writtenAt.write(this.#entries, at, log.clock);
    }
    // A later pending free hides only what is older than the clock.
    log.clock++;
    let gained = 0;
    for (let block = firstBlock; block < endBlock;) {
      const start = block - (block % map.chunkBlocks);
      const end = Math.min(endBlock, start + map.chunkBlocks);
      const chunk = map.open(object, block);
      const visible = frees.visibleBits(object, chunk, start);
      while (block < end && (visible >>> (block - start)) & 1) block++;
      const first = block;
      while (block < end && ((visible >>> (block - start)) & 1) === 0) block++;
      if (block > first) this.#enter(object, first, block, chunk.bitmap & ~visible);
      gained += block - first;
    }
    return gained;
  }

  #spareBlocks(): number {
    return Math.max(0, Math.floor(freeBytes(this.#engine) / BLOCK_BYTES));
  }

  /** Counting also brings up any damage in the chunks after the first. */
  #admit(object: number, firstBlock: number, endBlock: number): void {
    const blocks = endBlock - firstBlock;
    const spare = this.#spareBlocks();
    if (blocks === 1 && spare > 0) return;
    if (blocks - this.#reader.countPresent(object, firstBlock, endBlock) > spare) throw new Refusal('ENOSPC');
  }

  /** For a block that the write covers only in part: its old bytes with the new ones over them. */
  #merge(object: number, block: number, offset: number, data: Buffer, into: Buffer): Buffer | undefined {
    const at = block * BLOCK_BYTES - offset;
    if (at >= 0 && at + BLOCK_BYTES <= data.length) return undefined;
    this.#reader.read(object, block * BLOCK_BYTES, into);
    data.copy(into, Math.max(0, -at), Math.max(0, at));
    return into;
  }

  /** Appends one block, and leaves its entry at `at`. `old` is where the entry that it replaces lies. */
  #place(
    object: number,
    block: number,
    bytes: Buffer,
    partial: boolean,
    chunk: Chunk,
    old: number | undefined,
    at: number,
  ) {
    const { log, placement } = this.#engine;
    const entries = this.#entries;
    const sum = checksum(bytes);
    const oldAddress = old === undefined ? PREALLOCATED : MapEntry.address.read(chunk.frame, old);
    let placementClass;
    if (!isOnDevice(oldAddress)) {
      placementClass = placement.classOfUserWrite(log.clock, NEVER, 0, 0);
    } else if (partial && log.rewriteBuffered(oldAddress, bytes, sum)) {
      // Small appends would otherwise cost a block each.
      chunk.frame.copy(entries, at, old, old! + ENTRY_BYTES);
      MapEntry.checksum.write(entries, at, sum);
      return;
    } else {
      const writtenAt = MapEntry.writtenAt.read(chunk.frame, old);
      const hint = MapEntry.hint.read(chunk.frame, old);
      placementClass = placement.classOfUserWrite(log.clock, writtenAt, hint, log.zones.at(oldAddress).stream);
    }
    const stream = this.#engine.streamOfClass(placementClass, 'index');
    MapEntry.address.write(entries, at, stream.append(bytes, sum, 'dataBytes', BLOCK_BYTES, object, block));
    MapEntry.hint.write(entries, at, placement.hint);
    MapEntry.checksum.write(entries, at, sum);
    MapEntry.writtenAt.write(entries, at, log.clock++);
  }

  #enter(object: number, firstBlock: number, endBlock: number, hiddenBits: number): void {
    const { frees, map } = this.#engine;
    const start = firstBlock - (firstBlock % map.chunkBlocks);
    if (hiddenBits !== 0) frees.forget(countBits(hiddenBits & map.bitsOfRange(start, firstBlock, endBlock)));
    map.replace(object, firstBlock, this.#views[endBlock - firstBlock]!);
  }
}
