// Reads an object's bytes. Every block is compared with the checksum in its map entry before it is handed on.
import { checksum, checksumOfBlocks } from '../../base/checksum.js';
import { Damage, unlessDamaged } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { type Chunk, countBits, isOnDevice, LOST, MapEntry, PREALLOCATED } from './chunk.js';
import type { Engine } from '../engine.js';
import { OBJECT_BLOCK_LIMIT } from '../contract.js';
import { LEAST_READ_BYTES, ReadAhead } from './read-ahead.js';

const BATCH_BLOCKS = 256;

export class ObjectReader {
  readonly #engine: Engine;
  readonly #edge = Buffer.alloc(BLOCK_BYTES);
  readonly #addresses = new Float64Array(BATCH_BLOCKS);
  readonly #checksums = new Uint32Array(BATCH_BLOCKS);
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

  /** How many blocks of the range take space already. */
  countPresent(object: number, firstBlock: number, endBlock: number): number {
    const { map, frees } = this.#engine;
    let count = 0;
    for (let start = firstBlock - (firstBlock % map.chunkBlocks); start < endBlock; start += map.chunkBlocks) {
      const visible = frees.visibleBits(object, map.open(object, start), start);
      count += countBits(visible & map.bitsOfRange(start, firstBlock, endBlock));
    }
    return count;
  }

  seek(object: number, block: number, target: 'data' | 'hole'): number | undefined {
    const { map, frees } = this.#engine;
    let found: number | undefined;
    map.scan(object, block, (chunk: Chunk, start: number) => {
      if (target === 'hole' && start > block) return false;
      const visible = frees.visibleBits(object, chunk, start);
      for (block = Math.max(block, start); block < start + map.chunkBlocks; block++) {
        const present = ((visible >>> (block - start)) & 1) === 1;
        const isData = present && MapEntry.address.read(chunk.frame, chunk.entryOf(block - start)) !== PREALLOCATED;
        if (isData !== (target === 'data')) continue;
        found = block;
        return false;
      }
      return true;
    });
    return target === 'hole' ? block : found;
  }

  #readBlocks(object: number, firstBlock: number, into: Buffer): void {
    const count = into.length / BLOCK_BYTES;
    const addresses = this.#addresses;
    const slice = (from: number, to: number) =>
      to - from === count ? into : into.subarray(from * BLOCK_BYTES, to * BLOCK_BYTES);
    this.#lookUp(object, firstBlock, count);
    for (let from = 0, to; from < count; from = to) {
      const address = addresses[from]!;
      to = this.#endOfStretch(from, count);
      if (address === LOST) throw new Damage(`block ${firstBlock + from} of object ${object} was lost to damage`);
      if (!isOnDevice(address)) {
        into.fill(0, from * BLOCK_BYTES, to * BLOCK_BYTES);
        continue;
      }
      const bytes = slice(from, to);
      this.#engine.log.read(address, bytes);
      if (checksum(bytes) === checksumOfBlocks(this.#checksums, from, to)) continue;
      for (let index = from; index < to; index++) {
        if (checksum(slice(index, index + 1)) === this.#checksums[index]) continue;
        throw new Damage(`block ${firstBlock + index} of object ${object}, at ${addresses[index]}, fails its checksum`);
      }
    }
  }

  #fetchAhead(object: number, start: number, end: number): void {
    const { device } = this.#engine.log.medium;
    if (device.prefetch === undefined) return;
    const [first, wanted] = this.#readAhead.follow(
      object,
      Math.floor(start / BLOCK_BYTES),
      Math.floor(end / BLOCK_BYTES),
    );
    const endBlock = Math.min(wanted, OBJECT_BLOCK_LIMIT);
    const fetch = () => {
      for (let block = first; block < endBlock; block += BATCH_BLOCKS) {
        const count = Math.min(BATCH_BLOCKS, endBlock - block);
        this.#lookUp(object, block, count);
        for (let from = 0, to; from < count; from = to) {
          to = this.#endOfStretch(from, count);
          if (isOnDevice(this.#addresses[from]!)) device.prefetch?.(this.#addresses[from]!, to - from);
        }
      }
    };
    // The read that gets to the damage will report it.
    unlessDamaged(fetch, () => {});
  }

  /** How far the blocks that were looked up follow each other on the device. One that is not there stands alone. */
  #endOfStretch(from: number, count: number): number {
    const address = this.#addresses[from]!;
    let to = from + 1;
    if (isOnDevice(address)) while (to < count && this.#addresses[to] === address + (to - from)) to++;
    return to;
  }

  /** Holes read as preallocated blocks do. */
  #lookUp(object: number, firstBlock: number, count: number): void {
    const { map, frees } = this.#engine;
    for (let index = 0; index < count;) {
      let position = (firstBlock + index) % map.chunkBlocks;
      const chunk = map.open(object, firstBlock + index);
      const visible = frees.visibleBits(object, chunk, firstBlock + index - position);
      for (; position < map.chunkBlocks && index < count; position++, index++) {
        this.#addresses[index] = PREALLOCATED;
        if (((visible >>> position) & 1) === 0) continue;
        const entry = chunk.entryOf(position);
        this.#addresses[index] = MapEntry.address.read(chunk.frame, entry);
        this.#checksums[index] = MapEntry.checksum.read(chunk.frame, entry);
      }
    }
  }
}
