// A piece is a block as it is stored: without its trailing zeros, and compressed if that saves enough.
import { isSoundBlock } from '../../base/checksum.js';
import { verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { type Codec, zstd } from '../../base/zstd.js';
import type { Log } from '../../log/log.js';
import type { Entry } from './entry.js';

/** Expanding costs every read, so compression must save this share. */
const LEAST_SAVING = 1 / 16;
const LEAST_COMPRESSED_BYTES = 32;
/** After this many blocks in a row did not shrink, those that look random are tried only now and then. */
const PATIENCE = 4;
const RETRY_INTERVAL = 32;
const LONG_RETRY_INTERVAL = 256;
/** Random bytes show 57 values in a sample of 64, and printable ones 47 at most. */
const SAMPLE_BYTES = 64;
const RANDOM_VALUES = 51;

const ZEROS = Buffer.alloc(BLOCK_BYTES);

/** The length of a block without its trailing zeros. */
export function trimmedLength(block: Buffer): number {
  if (block[BLOCK_BYTES - 1] !== 0) return BLOCK_BYTES;
  const words = new Int32Array(block.buffer, block.byteOffset, BLOCK_BYTES / 4);
  let length = words.length;
  while (length > 0 && words[length - 1] === 0) length--;
  for (length *= 4; length > 0 && block[length - 1] === 0;) length--;
  return length;
}

export class Pieces {
  readonly #log: Log;
  #codec: Codec | undefined;
  readonly #blocks = Buffer.allocUnsafeSlow(2 * BLOCK_BYTES);
  /** By byte value: the last sample that had it. */
  readonly #seenIn = new Int32Array(256);
  #sample = 0;
  #failures = 0;

  constructor(log: Log, codec?: Codec) {
    this.#log = log;
    this.#codec = codec;
  }

  get canCompress(): boolean {
    return this.#zstd.compress !== undefined;
  }

  /** Whether blocks are worth telling `foresee` of. */
  get compressesAhead(): boolean {
    return this.#failures < PATIENCE && this.#codec?.foresee !== undefined;
  }

  foresee(job: 'compress' | 'expand', bytes: Buffer): number | undefined {
    return this.#codec?.foresee?.(job, bytes);
  }

  /** A view that is valid until the next call, or undefined if the bytes are best stored as they are. */
  compress(bytes: Buffer, ticket?: number): Buffer | undefined {
    if (bytes.length < LEAST_COMPRESSED_BYTES) return undefined;
    const isRetry =
      this.#failures % (this.#failures < LONG_RETRY_INTERVAL ? RETRY_INTERVAL : LONG_RETRY_INTERVAL) === 0;
    const isHopeless = this.#failures >= PATIENCE && !isRetry && this.#looksRandom(bytes);
    const compressed = isHopeless ? undefined : this.#zstd.compress?.(bytes, bytes.length * (1 - LEAST_SAVING), ticket);
    this.#failures = compressed === undefined ? this.#failures + 1 : 0;
    return compressed;
  }

  /** Makes a block of the entry's piece, which lies at `at` in `stored`. If that fails, so will the checksum. */
  expand({ bytes, isCompressed }: Entry, stored: Buffer, at: number, into: Buffer, ticket?: number): void {
    const piece = stored.subarray(at, at + bytes);
    if (isCompressed && this.#zstd.expand(piece, into, ticket)) return;
    into.set(piece);
    if (bytes < BLOCK_BYTES) into.set(ZEROS.subarray(bytes), bytes);
  }

  /** Reads one block, and checks it. */
  read(entry: Entry, into: Buffer): Buffer {
    const at = entry.address % BLOCK_BYTES;
    const blocks = at + entry.bytes > BLOCK_BYTES ? this.#blocks : this.#blocks.subarray(0, BLOCK_BYTES);
    this.#log.read((entry.address - at) / BLOCK_BYTES, blocks);
    this.expand(entry, blocks, at, into);
    verify(isSoundBlock(into, entry.checksum), `block ${(entry.address - at) / BLOCK_BYTES} fails its checksum`);
    return into;
  }

  /** Loaded on first use, since most commands never need it. */
  get #zstd(): Codec {
    return (this.#codec ??= zstd());
  }

  #looksRandom(bytes: Buffer): boolean {
    // An odd stride does not fall in step with records.
    const stride = (Math.floor(bytes.length / SAMPLE_BYTES) - 1) | 1;
    const sample = (this.#sample = (this.#sample + 1) | 0);
    const seenIn = this.#seenIn;
    let values = 0;
    for (let at = 0, end = SAMPLE_BYTES * stride; at < end; at += stride) {
      const value = bytes[at]!;
      // No branch: the processor could not foretell it.
      values += (seenIn[value]! - sample) >>> 31;
      seenIn[value] = sample;
    }
    return values >= RANDOM_VALUES;
  }
}
