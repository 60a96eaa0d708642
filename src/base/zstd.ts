// Zstandard for one block of data. Of a frame only its one compressed block is kept, and a fixed header is put back to
// expand it. That saves ten bytes, and leaves a forger no sizes to choose.
import { createRequire } from 'node:module';
import type * as Fzstd from 'fzstd';
import { libc } from './libc.js';
import { BLOCK_BYTES } from './size.js';

export interface Codec {
  /** Returns a view that is valid until the next call, or undefined if it would be longer than `mostBytes`. */
  readonly compress: ((bytes: Buffer, mostBytes: number, ticket?: number) => Buffer | undefined) | undefined;
  /** Fills a block, with zeros after what was compressed. Returns false if the bytes make no sense. */
  expand(compressed: Buffer, into: Buffer, ticket?: number): boolean;
  /** Hints that these bytes will soon be asked for. With the ticket that call may be quicker, and is otherwise the same. */
  foresee?(job: 'compress' | 'expand', bytes: Buffer): number | undefined;
}

const LEVEL = 1;
/** The magic number, no optional fields, and a window of 4 KiB. */
const FRAME_HEADER = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0x00, 0x10]);
const BLOCK_HEADER_BYTES = 3;
const BODY = FRAME_HEADER.length + BLOCK_HEADER_BYTES;
/** Each sequence copies at least three bytes. */
const MAX_SEQUENCES = Math.floor(BLOCK_BYTES / 3);

const frame = Buffer.alloc(2 * BLOCK_BYTES);
let best: Codec | undefined;

/** The system's libzstd, or where that is missing a decoder in JavaScript, and no compression. */
export function zstd(): Codec {
  return (best ??= systemCodec() ?? portableCodec());
}

/** The last block of its frame, and compressed. */
function blockHeader(bytes: number): number {
  return bytes * 8 + 0b101;
}

/** Returns the length of the frame. */
function restoreFrame(compressed: Buffer): number {
  frame.set(FRAME_HEADER);
  frame.writeUIntLE(blockHeader(compressed.length), FRAME_HEADER.length, BLOCK_HEADER_BYTES);
  frame.set(compressed, BODY);
  return BODY + compressed.length;
}

function systemCodec(): Codec | undefined {
  let library;
  try {
    library = libc().koffi.load('libzstd.so.1');
  } catch {
    return undefined;
  }
  // Errors are sizes just below 2^64, so they read as negative.
  const compress = library.func('intptr_t ZSTD_compressCCtx(void*, void*, size_t, const void*, size_t, int)');
  const expand = library.func('intptr_t ZSTD_decompressDCtx(void*, void*, size_t, const void*, size_t)');
  const compressor: unknown = library.func('void* ZSTD_createCCtx()')();
  const expander: unknown = library.func('void* ZSTD_createDCtx()')();
  return {
    compress(bytes, mostBytes) {
      const end = compress(compressor, frame, frame.length, bytes, bytes.length, LEVEL) as number;
      // After the magic number and the flags comes the input's size, in one byte or two.
      const header = bytes.length < 256 ? 6 : 7;
      const length = end - header - BLOCK_HEADER_BYTES;
      const isWanted = length > 0 && length <= mostBytes;
      if (!isWanted || frame.readUIntLE(header, BLOCK_HEADER_BYTES) !== blockHeader(length)) return undefined;
      return frame.subarray(end - length, end);
    },
    expand(compressed, into) {
      const length = expand(expander, into, BLOCK_BYTES, frame, restoreFrame(compressed)) as number;
      if (length >= 0 && length < BLOCK_BYTES) into.fill(0, length);
      return length >= 0;
    },
  };
}

export function portableCodec(): Codec {
  const { decompress } = createRequire(import.meta.url)('fzstd') as typeof Fzstd;
  return {
    compress: undefined,
    expand(compressed, into) {
      if (!isBounded(compressed)) return false;
      try {
        const bytes = decompress(frame.subarray(0, restoreFrame(compressed)));
        into.fill(0).set(bytes);
        return true;
      } catch {
        return false;
      }
    },
  };
}

/** fzstd believes a block's counts of literals and sequences (RFC 8878, 3.1.1.3), and could be kept busy for minutes. */
function isBounded(block: Buffer): boolean {
  const bits = (from: number, count: number) => {
    const value = block.subarray(0, 5).reduceRight((sum, byte) => sum * 256 + byte, 0);
    return Math.floor(value / 2 ** from) % 2 ** count;
  };
  const [type, format] = [bits(0, 2), bits(2, 2)];
  let literals, end;
  if (type < 2) {
    literals = format % 2 === 0 ? bits(3, 5) : bits(4, format === 1 ? 12 : 20);
    end = [1, 2, 1, 3][format]! + (type === 0 ? literals : 1);
  } else {
    const width = [10, 10, 14, 18][format]!;
    literals = bits(4, width);
    end = (4 + 2 * width) / 8 + bits(4 + width, width);
  }
  const [first = Infinity, second = 0] = block.subarray(end);
  return literals <= BLOCK_BYTES && (first < 128 || (first - 128) * 256 + second <= MAX_SEQUENCES);
}
