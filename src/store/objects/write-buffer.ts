// Written blocks wait here until a commit or a lack of room sends them on, and die here if they are overwritten or
// deleted first. They leave a file at a time, the least recently written first, and each file in order.
import { BLOCK_BYTES } from '../../base/size.js';
import { WriteKind } from '../../log/placement/placement.js';
import type { FileTraits } from '../contract.js';
import { bitsOfRange, countBits, hasBit, lowestBit } from './bits.js';

const SLAB_BLOCKS = 64;

/** The memory of one block. */
export interface Slot {
  readonly bytes: Buffer;
  /** How many of its bytes were asked for since it began to wait, and the range that they lie in. */
  askedBytes: number;
  askedFrom: number;
  askedTo: number;
  /** Of the last write to it. */
  kind: WriteKind;
  /** The codec's, if it was told of the block. */
  ticket: number | undefined;
}

/** The waiting blocks of one chunk of the map. */
export interface WaitingChunk {
  readonly file: WaitingFile;
  readonly start: number;
  bits: number;
  /** Those that have no entry in the map, and are charged to `df` here. */
  unmappedBits: number;
  /** Whether the same goes for the chunk. */
  isUnmapped: boolean;
  /** Those that are charged here too, since a snapshot or a clone will keep the block that they replace. */
  copiedBits: number;
  /** Whether the codec has been told that it is about to leave. */
  isForeseen: boolean;
  /** By position. */
  readonly slots: Slot[];
}

interface WaitingFile {
  readonly object: number;
  traits: FileTraits;
  /** By their first block. */
  readonly chunks: Map<number, WaitingChunk>;
}

export class WriteBuffer {
  blockCount = 0;
  chunkCount = 0;
  unmappedBlocks = 0;
  unmappedChunks = 0;
  copiedBlocks = 0;
  /** Grows with every change that an operation makes. */
  changeCount = 0;
  readonly #chunkBlocks: number;
  /** The least recently written first. */
  readonly #files = new Map<number, WaitingFile>();
  #newest: WaitingFile | undefined;
  readonly #freeSlots: Slot[] = [];
  /** What the file that is leaving had when its turn came, last chunk first. */
  #leaving: WaitingChunk[] = [];
  /** Those that go before all others, last chunk first. */
  #passing: WaitingChunk[] = [];

  constructor(chunkBlocks: number) {
    this.#chunkBlocks = chunkBlocks;
  }

  chunkAt(object: number, chunkStart: number): WaitingChunk | undefined {
    return this.#files.get(object)?.chunks.get(chunkStart);
  }

  /** In no order. */
  chunksIn(object: number, firstBlock: number, endBlock: number): WaitingChunk[] {
    const chunks = this.#files.get(object)?.chunks;
    if (chunks === undefined) return [];
    const first = firstBlock - (firstBlock % this.#chunkBlocks);
    const count = Math.ceil((endBlock - first) / this.#chunkBlocks);
    if (count >= chunks.size) return [...chunks.values()].filter(({ start }) => start >= first && start < endBlock);
    return Array.from({ length: count }, (_, index) => chunks.get(first + index * this.#chunkBlocks) ?? []).flat();
  }

  /** Gives each of the positions a slot, whose bytes are the caller's to fill. `mappedBits` have entries in the map. */
  add(object: number, chunkStart: number, bits: number, mappedBits: number, traits: FileTraits): WaitingChunk {
    const file = this.#touch(object, traits);
    let chunk = file.chunks.get(chunkStart);
    if (chunk === undefined) {
      const [isUnmapped, slots] = [mappedBits === 0, new Array<Slot>(this.#chunkBlocks)];
      chunk = {
        file,
        start: chunkStart,
        bits: 0,
        unmappedBits: 0,
        isUnmapped,
        copiedBits: 0,
        isForeseen: false,
        slots,
      };
      file.chunks.set(chunkStart, chunk);
      this.chunkCount++;
      if (isUnmapped) this.unmappedChunks++;
    }
    const added = bits & ~chunk.bits;
    for (let left = added; left !== 0; left &= left - 1) chunk.slots[lowestBit(left)] = this.#takeSlot();
    chunk.bits |= added;
    chunk.unmappedBits |= added & ~mappedBits;
    this.blockCount += countBits(added);
    this.unmappedBlocks += countBits(added & ~mappedBits);
    this.changeCount++;
    return chunk;
  }

  /** These positions have just been added. */
  copied(chunk: WaitingChunk, bits: number): void {
    chunk.copiedBits |= bits;
    this.copiedBlocks += countBits(bits);
  }

  /** The map has gained entries for these positions, and is charged for them from now on. */
  mapped(chunk: WaitingChunk, bits: number): void {
    this.#uncharge(chunk, bits, true);
  }

  /** Returns how many bytes had been asked for in the blocks that go. */
  remove(chunk: WaitingChunk, bits: number): number {
    let askedBytes = 0;
    bits &= chunk.bits;
    if (bits === 0) return 0;
    for (let left = bits; left !== 0; left &= left - 1) {
      const slot = chunk.slots[lowestBit(left)]!;
      askedBytes += slot.askedBytes;
      this.#freeSlots.push(slot);
    }
    chunk.bits &= ~bits;
    this.copiedBlocks -= countBits(chunk.copiedBits & bits);
    chunk.copiedBits &= ~bits;
    this.blockCount -= countBits(bits);
    this.changeCount++;
    this.#uncharge(chunk, bits, chunk.bits === 0);
    if (chunk.bits !== 0) return askedBytes;
    const { chunks, object } = chunk.file;
    this.chunkCount--;
    chunks.delete(chunk.start);
    if (chunks.size === 0) this.#files.delete(object);
    if (chunks.size === 0 && this.#newest === chunk.file) this.#newest = undefined;
    return askedBytes;
  }

  /** Has about so many of a file's blocks leave at once, the first written first, in chunks that end by `endBlock`. */
  letPass(object: number, endBlock: number, blocks: number): void {
    this.#passing = [];
    for (const chunk of this.#files.get(object)!.chunks.values()) {
      if (chunk.start + this.#chunkBlocks > endBlock || this.#passing.length * this.#chunkBlocks >= blocks) break;
      this.#passing.unshift(chunk);
    }
  }

  get hasPassing(): boolean {
    while (this.#passing.at(-1)?.bits === 0) this.#passing.pop();
    return this.#passing.length > 0;
  }

  /** The chunk whose turn it is to leave. There must be one. */
  next(): WaitingChunk {
    if (this.hasPassing) return this.#passing.at(-1)!;
    while (this.#leaving.at(-1)?.bits === 0) this.#leaving.pop();
    if (this.#leaving.length === 0) {
      const oldest = this.#files.values().next().value!;
      this.#leaving = [...oldest.chunks.values()].sort((one, other) => other.start - one.start);
    }
    return this.#leaving.at(-1)!;
  }

  /** Up to so many of those that are known to leave next, in their order. */
  upcoming(count: number): WaitingChunk[] {
    return (this.hasPassing ? this.#passing : this.#leaving).slice(-count).reverse();
  }

  /** The first waiting block from `block` on. */
  firstFrom(object: number, block: number): number {
    let first = Infinity;
    for (const { start, bits } of this.chunksIn(object, block, Infinity)) {
      const later = bits & bitsOfRange(this.#chunkBlocks, start, block, Infinity);
      if (later !== 0) first = Math.min(first, start + lowestBit(later));
    }
    return first;
  }

  has(object: number, block: number): boolean {
    const position = block % this.#chunkBlocks;
    return hasBit(this.chunkAt(object, block - position)?.bits ?? 0, position);
  }

  #touch(object: number, traits: FileTraits): WaitingFile {
    if (this.#newest?.object !== object) {
      this.#newest = this.#files.get(object) ?? { object, traits, chunks: new Map() };
      this.#files.delete(object);
      this.#files.set(object, this.#newest);
    }
    this.#newest.traits = traits;
    return this.#newest;
  }

  #uncharge(chunk: WaitingChunk, bits: number, chunkToo: boolean): void {
    this.unmappedBlocks -= countBits(chunk.unmappedBits & bits);
    chunk.unmappedBits &= ~bits;
    if (!chunkToo || !chunk.isUnmapped) return;
    chunk.isUnmapped = false;
    this.unmappedChunks--;
  }

  /** Memory is taken as it is needed, and the slot freed last is used first, while it is in the processor's cache. */
  #takeSlot(): Slot {
    if (this.#freeSlots.length === 0) {
      const slab = Buffer.allocUnsafeSlow(SLAB_BLOCKS * BLOCK_BYTES);
      for (let at = slab.length; at > 0; at -= BLOCK_BYTES) {
        this.#freeSlots.push({
          bytes: slab.subarray(at - BLOCK_BYTES, at),
          askedBytes: 0,
          askedFrom: 0,
          askedTo: 0,
          kind: WriteKind.Small,
          ticket: undefined,
        });
      }
    }
    const slot = this.#freeSlots.pop()!;
    slot.askedBytes = 0;
    slot.ticket = undefined;
    return slot;
  }
}
