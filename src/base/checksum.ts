import { crc32 } from '@node-rs/crc32';
import { BLOCK_BYTES } from './size.js';

/** CRC-32 of `bytes`. Passing an earlier result as `seed` continues it. */
export function checksum(bytes: Uint8Array, seed = 0): number {
  return crc32(bytes, seed);
}

const SAMPLE_INTERVAL_BYTES = 256;

/**
 * A block of a file may end in its own CRC-32, and all such blocks have the same one, whatever the seed. A stale block
 * would then pass for a new one. So its checksum also takes in, non-linearly, the words where a CRC is likely to lie:
 * those that end each 256 bytes, and the last two that are not zero.
 */
function sampleOf(bytes: Buffer, start: number): number {
  let [sample, end] = [1, start + BLOCK_BYTES];
  for (let at = start + SAMPLE_INTERVAL_BYTES; at <= end; at += SAMPLE_INTERVAL_BYTES) {
    sample = mix(sample, wordBefore(bytes, at));
  }
  while (end > start + 8 && wordBefore(bytes, end) === 0) end -= 4;
  return mix(mix(sample, wordBefore(bytes, end - 4)), wordBefore(bytes, end));
}

function wordBefore(bytes: Buffer, end: number): number {
  return bytes[end - 4]! | (bytes[end - 3]! << 8) | (bytes[end - 2]! << 16) | (bytes[end - 1]! << 24);
}

function mix(sample: number, word: number): number {
  const product = Math.imul(sample ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** For a block whose bytes a user may have chosen. */
export function blockChecksum(block: Buffer): number {
  return (checksum(block) ^ sampleOf(block, 0)) >>> 0;
}

/** Format 1 stored the plain CRC-32, which stays with a block until it is written again. */
export function isSoundBlock(block: Buffer, stored: number): boolean {
  const sum = checksum(block);
  return (sum ^ sampleOf(block, 0)) >>> 0 === stored || sum === stored;
}

/** What one more block does to a CRC is linear in it, so a table for each of its four bytes gives that. */
const ZEROS = Buffer.alloc(BLOCK_BYTES);
const OF_ZEROS = checksum(ZEROS);
const SHIFTS = Int32Array.from({ length: 4 * 256 }, (_, at) => {
  return checksum(ZEROS, ((at % 256) << (8 * (at >> 8))) >>> 0) ^ OF_ZEROS;
});

/** Checks blocks that follow each other in one call. If it says no, `isSoundBlock` finds which are not, if any. */
export function areSoundBlocks(blocks: Buffer, stored: Uint32Array, from: number): boolean {
  let [sum, sumOfFormat1] = [0, 0];
  for (let at = 0, index = from; at < blocks.length; at += BLOCK_BYTES, index++) {
    sum = shifted(sum) ^ stored[index]! ^ sampleOf(blocks, at);
    sumOfFormat1 = shifted(sumOfFormat1) ^ stored[index]!;
  }
  const found = checksum(blocks) | 0;
  return found === sum || found === sumOfFormat1;
}

function shifted(sum: number): number {
  const low = SHIFTS[sum & 0xff]! ^ SHIFTS[256 + ((sum >>> 8) & 0xff)]!;
  return low ^ SHIFTS[512 + ((sum >>> 16) & 0xff)]! ^ SHIFTS[768 + (sum >>> 24)]!;
}
