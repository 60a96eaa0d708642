// Reads an object's bytes, from the write buffer or the device. Every block from the device is compared with the
// checksum in its map entry before it is handed on.
import { areSoundBlocks, isSoundBlock } from '../../base/checksum.js';
import { Damage, unlessDamaged } from '../../base/errors.js';
import { BLOCK_BYTES, MIB } from '../../base/size.js';
import { OBJECT_BLOCK_LIMIT } from '../contract.js';
import type { Engine } from '../engine.js';
import { findBlocks, PRESENT } from '../sharing/past.js';
import { countBits, hasBit, positionsOf } from './bits.js';
import { newEntries, State } from './entry.js';
import { LEAST_READ_BYTES, ReadAhead } from './read-ahead.js';
import { type DataMap, seekData, seekHole } from './seek.js';

const BATCH_BLOCKS = 256;
/** How much of the map a seek reads: that of 1 GiB if the file was written at random, and of 4 GiB at most. */
const SEEK_REACH_BYTES = 4 * MIB;
const LEAST_CHUNK_BYTES = 128;
/** Packed pieces, between the device and their expansion. The system backs it only as it comes into use. */
const stored = Buffer.allocUnsafeSlow((BATCH_BLOCKS + 1) * BLOCK_BYTES);
/** Fewer are expanded before another core has woken. */
const LEAST_FORESEEN_BLOCKS = 16;

export class ObjectReader {
  /** Of the snapshot that `read` reads. */
  clock = PRESENT;
  readonly #engine: Engine;
  readonly #edge = Buffer.alloc(BLOCK_BYTES);
  /** What was looked up. A hole, and a block that waits, have the entry of a preallocated one. */
  readonly #entries = newEntries(BATCH_BLOCKS);
  readonly #waiting = new Array<Buffer | undefined>(BATCH_BLOCKS).fill(undefined);
  readonly #checksums = new Uint32Array(BATCH_BLOCKS);
  readonly #tickets = new Array<number | undefined>(BATCH_BLOCKS).fill(undefined);
  readonly #readAhead = new ReadAhead();

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  read(object: number, offset: number, into: Buffer): void {
    if (into.length >= LEAST_READ_BYTES) this.#fetchAhead(object, offset, offset + into.length);
    for (let done = 0; done < into.length;) {
      const block = Math.floor((offset + done) / BLOCK_BYTES);
      const skip = (offset + done) % BLOCK_BYTES;
      const whole =
        skip === 0 ? Math.min(BATCH_BLOCKS, Math.floor((into.length - done) / BLOCK_BYTES)) * BLOCK_BYTES : 0;
      if (whole > 0) {
        this.#readBlocks(object, block, whole === into.length ? into : into.subarray(done, done + whole));
        done += whole;
      } else {
        this.#readBlocks(object, block, this.#edge);
        done += this.#edge.copy(into, done, skip);
      }
    }
  }

  /** `isNext` says that a read of just these blocks is waiting. */
  prefetch(object: number, firstBlock: number, endBlock: number, isNext = true): void {
    const { device } = this.#engine.log.medium;
    const hint = isNext && device.startRead ? 'startRead' : 'prefetch';
    if (device[hint] === undefined) return;
    const fetch = () => {
      for (let block = firstBlock; block < endBlock; block += BATCH_BLOCKS) {
        const count = Math.min(BATCH_BLOCKS, endBlock - block);
        this.#lookUp(object, block, count);
        for (let from = 0, to; from < count; from = to) {
          to = this.#endOfStretch(from, count);
          if (this.#entries[from]!.state === State.Stored) device[hint]?.(...this.#blocksOfStretch(from, to));
        }
      }
    };
    // The read that gets to the damage will report it.
    unlessDamaged(fetch, () => {});
  }

  /** How many blocks of the range take space already. */
  countPresent(object: number, firstBlock: number, endBlock: number): number {
    const { buffer, frees, map } = this.#engine;
    let count = 0;
    for (const { start, unmappedBits } of buffer.chunksIn(object, firstBlock, endBlock)) {
      count += countBits(unmappedBits & map.bitsOfRange(start, firstBlock, endBlock));
    }
    map.scan(object, firstBlock, (chunk, start) => {
      count += countBits(frees.visibleBits(object, chunk, start) & map.bitsOfRange(start, firstBlock, endBlock));
      return start + map.chunkBlocks < endBlock;
    });
    return count;
  }

  seek(object: number, block: number, target: 'data' | 'hole'): number | undefined {
    const { buffer, frees, map } = this.#engine;
    const data: DataMap = {
      chunkBlocks: map.chunkBlocks,
      reach: SEEK_REACH_BYTES,
      dataBits: (start) => {
        const chunk = map.open(object, start);
        data.reach -= Math.max(LEAST_CHUNK_BYTES, chunk.length);
        const mapped = frees.currentBits(object, chunk, start) & ~chunk.preallocatedBits;
        return mapped | (buffer.chunkAt(object, start)?.bits ?? 0);
      },
      nextChunkStart: (from) => map.nextStart(object, from),
    };
    if (target === 'hole') return seekHole(data, block);
    if (buffer.has(object, block)) return block;
    const found = Math.min(seekData(data, block), buffer.firstFrom(object, block));
    return found === Infinity ? undefined : found;
  }

  #readBlocks(object: number, firstBlock: number, into: Buffer): void {
    const count = into.length / BLOCK_BYTES;
    const slice = (from: number, to: number) =>
      to - from === count ? into : into.subarray(from * BLOCK_BYTES, to * BLOCK_BYTES);
    this.#lookUp(object, firstBlock, count);
    for (let from = 0, to; from < count; from = to) {
      const { state } = this.#entries[from]!;
      to = this.#endOfStretch(from, count);
      if (state === State.Lost) throw new Damage(`block ${firstBlock + from} of object ${object} was lost to damage`);
      if (state !== State.Stored) {
        const waiting = this.#waiting[from];
        if (waiting === undefined) into.fill(0, from * BLOCK_BYTES, to * BLOCK_BYTES);
        else into.set(waiting, from * BLOCK_BYTES);
        continue;
      }
      const bytes = slice(from, to);
      this.#readStretch(from, to, bytes);
      if (areSoundBlocks(bytes, this.#checksums, from)) continue;
      for (let index = from; index < to; index++) {
        if (isSoundBlock(slice(index, index + 1), this.#checksums[index]!)) continue;
        const address = Math.floor(this.#entries[index]!.address / BLOCK_BYTES);
        throw new Damage(`block ${firstBlock + index} of object ${object}, at ${address}, fails its checksum`);
      }
    }
  }

  #readStretch(from: number, to: number, into: Buffer): void {
    const { log, pieces } = this.#engine;
    const [first, blocks] = this.#blocksOfStretch(from, to);
    const [start, last] = [this.#entries[from]!.address, this.#entries[to - 1]!];
    const isPlain = start === first * BLOCK_BYTES && last.address + last.bytes - start === into.length;
    if (isPlain) return log.read(first, into);
    log.read(first, stored.subarray(0, blocks * BLOCK_BYTES));
    const tickets = this.#tickets;
    for (let index = from; index < to; index++) {
      const { address, bytes, isCompressed } = this.#entries[index]!;
      const at = address - first * BLOCK_BYTES;
      const isShared = isCompressed && to - from >= LEAST_FORESEEN_BLOCKS;
      tickets[index] = isShared ? pieces.foresee('expand', stored.subarray(at, at + bytes)) : undefined;
    }
    for (let index = from, at = 0; index < to; index++, at += BLOCK_BYTES) {
      const entry = this.#entries[index]!;
      const block = into.subarray(at, at + BLOCK_BYTES);
      pieces.expand(entry, stored, entry.address - first * BLOCK_BYTES, block, tickets[index]);
    }
  }

  #fetchAhead(object: number, start: number, end: number): void {
    const [first, wanted] = this.#readAhead.follow(
      object,
      Math.floor(start / BLOCK_BYTES),
      Math.floor(end / BLOCK_BYTES),
    );
    this.prefetch(object, first, Math.min(wanted, OBJECT_BLOCK_LIMIT), false);
  }

  /** How far the pieces that were looked up follow each other on the device. A block that is not there stands alone. */
  #endOfStretch(from: number, count: number): number {
    let to = from + 1;
    for (let last = this.#entries[from]!; to < count && last.state === State.Stored; last = this.#entries[to++]!) {
      const { state, address } = this.#entries[to]!;
      if (state !== State.Stored || address !== last.address + last.bytes) break;
    }
    return to;
  }

  #blocksOfStretch(from: number, to: number): [address: number, count: number] {
    const first = Math.floor(this.#entries[from]!.address / BLOCK_BYTES);
    const { address, bytes } = this.#entries[to - 1]!;
    return [first, Math.ceil((address + bytes) / BLOCK_BYTES) - first];
  }

  #lookUp(object: number, firstBlock: number, count: number): void {
    if (this.clock !== PRESENT) return this.#lookUpInPast(object, firstBlock, count);
    const { buffer, frees, map } = this.#engine;
    let sharedBits = 0;
    for (let start = map.startOf(firstBlock), index = 0; index < count; start += map.chunkBlocks) {
      const waiting = buffer.chunkAt(object, start);
      const waitingBits = waiting?.bits ?? 0;
      const wanted = map.bitsOfRange(start, firstBlock, firstBlock + count) & ~waitingBits;
      const chunk = wanted === 0 ? undefined : map.open(object, start);
      const mapped = chunk ? wanted & frees.currentBits(object, chunk, start) : 0;
      sharedBits |= mapped & (chunk?.sharedBits ?? 0);
      for (
        let position = firstBlock + index - start;
        position < map.chunkBlocks && index < count;
        position++, index++
      ) {
        const entry = this.#entries[index]!;
        if (hasBit(mapped, position)) this.#checksums[index] = chunk!.read(position, entry).checksum;
        else entry.state = State.Preallocated;
        this.#waiting[index] = hasBit(waitingBits, position) ? waiting!.slots[position]!.bytes : undefined;
      }
    }
    if (sharedBits !== 0) this.#resolve(count);
  }

  #lookUpInPast(object: number, firstBlock: number, count: number): void {
    const { map } = this.#engine;
    for (let index = 0; index < count; index++) this.#entries[index]!.state = State.Preallocated;
    for (let start = map.startOf(firstBlock); start < firstBlock + count; start += map.chunkBlocks) {
      const wanted = map.bitsOfRange(start, firstBlock, firstBlock + count);
      const { bits, entries } = findBlocks(this.#engine, this.clock, object, start, wanted);
      for (const position of positionsOf(bits)) this.#entries[start + position - firstBlock] = entries[position]!;
    }
    this.#resolve(count);
  }

  #resolve(count: number): void {
    this.#engine.sharing.layers.resolveAll(this.#entries, count);
    for (let index = 0; index < count; index++) this.#checksums[index] = this.#entries[index]!.checksum;
  }
}
