import { crc32 } from '@node-rs/crc32';
import { BLOCK_BYTES } from './size.js';

/** CRC-32 of `bytes`. Passing an earlier result as `seed` continues it. */
export function checksum(bytes: Uint8Array, seed = 0): number {
  return crc32(bytes, seed);
}

/** What one more block does to a checksum is linear in it, so a table for each of its four bytes gives that. */
const ZEROS = Buffer.alloc(BLOCK_BYTES);
const OF_ZEROS = checksum(ZEROS);
const SHIFTS = Int32Array.from({ length: 4 * 256 }, (_, at) => {
  return checksum(ZEROS, ((at % 256) << (8 * (at >> 8))) >>> 0) ^ OF_ZEROS;
});

/** The checksum of blocks that follow each other, from each one's own, so that one call can check them all. */
export function checksumOfBlocks(checksums: Uint32Array, from: number, to: number): number {
  let sum = 0;
  for (let index = from; index < to; index++) {
    const low = SHIFTS[sum & 0xff]! ^ SHIFTS[256 + ((sum >>> 8) & 0xff)]!;
    sum = low ^ SHIFTS[512 + ((sum >>> 16) & 0xff)]! ^ SHIFTS[768 + (sum >>> 24)]! ^ checksums[index]!;
  }
  return sum >>> 0;
}
