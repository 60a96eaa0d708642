// The bytes of a stream that are not on the device yet: whole blocks, then the tail, which is the unfinished last one.
// Each block knows its checksum, and which causes its bytes count under.
import { blockChecksum } from '../base/checksum.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { Cause, Medium } from './medium.js';
import { CHECKSUM_BYTES } from './unflushed.js';

const WRITE_BLOCKS = 64;
/** A piece's last bytes, their padding and a summary may come on top. */
const SPARE_BLOCKS = 3;
const CAUSES: readonly Cause[] = ['dataBytes', 'gcBytes', 'indexBytes', 'otherBytes'];

export class StreamBuffer {
  length = 0;
  readonly #capacityBytes: number;
  #memory: Buffer | undefined;
  readonly #blocks: Buffer[] = [];
  readonly #checksums: Buffer;
  /** For each block, the bytes of each cause. */
  readonly #shares: Uint16Array;

  constructor(zoneCapacityBlocks: number) {
    const length = Math.min(WRITE_BLOCKS, zoneCapacityBlocks) + SPARE_BLOCKS;
    this.#capacityBytes = length * BLOCK_BYTES;
    this.#checksums = Buffer.alloc(length * CHECKSUM_BYTES);
    this.#shares = new Uint16Array(length * CAUSES.length);
  }

  get wholeBlocks(): number {
    return Math.floor(this.length / BLOCK_BYTES);
  }

  get tailBytes(): number {
    return this.length % BLOCK_BYTES;
  }

  get isFull(): boolean {
    return this.wholeBlocks >= WRITE_BLOCKS;
  }

  /** A whole block, or the one that the tail is in. */
  block(place: number): Buffer {
    return (this.#blocks[place] ??= this.#bytes.subarray(place * BLOCK_BYTES, (place + 1) * BLOCK_BYTES));
  }

  /** Adds up to a block of bytes. `sum` is their checksum if they are a whole one, which saves summing it again. */
  add(bytes: Buffer, cause: Cause, sum?: number): void {
    const { wholeBlocks: place, tailBytes } = this;
    const inFirst = Math.min(bytes.length, BLOCK_BYTES - tailBytes);
    const share = place * CAUSES.length + CAUSES.indexOf(cause);
    this.#bytes.set(bytes, this.length);
    this.length += bytes.length;
    this.#shares[share]! += inFirst;
    this.#shares[share + CAUSES.length]! += bytes.length - inFirst;
    if (tailBytes + inFirst < BLOCK_BYTES) return;
    const known = tailBytes === 0 ? sum : undefined;
    this.#checksums.writeUInt32LE(known ?? blockChecksum(this.block(place)), place * CHECKSUM_BYTES);
  }

  /** The whole blocks. */
  view(): Buffer {
    return this.#bytes.subarray(0, this.wholeBlocks * BLOCK_BYTES);
  }

  /** Drops the whole blocks, which the device has been given `copies` times, and returns their checksums. */
  written(medium: Medium, copies: number): Buffer {
    const { wholeBlocks } = this;
    const [end, shareEnd] = [wholeBlocks * BLOCK_BYTES, wholeBlocks * CAUSES.length];
    for (let at = 0; at < shareEnd; at++) medium.written[CAUSES[at % CAUSES.length]!] += copies * this.#shares[at]!;
    this.#shares.copyWithin(0, shareEnd, shareEnd + CAUSES.length).fill(0, CAUSES.length);
    this.#bytes.copyWithin(0, end, this.length);
    this.length -= end;
    return this.#checksums.subarray(0, wholeBlocks * CHECKSUM_BYTES);
  }

  /** Keeps the first bytes of the tail, in a buffer that has no whole block. */
  cutTail(bytes: number): void {
    this.length = this.#shares.fill(0)[0] = bytes;
  }

  /** Most mounts leave some streams unused. */
  get #bytes(): Buffer {
    return (this.#memory ??= Buffer.alloc(this.#capacityBytes));
  }
}
