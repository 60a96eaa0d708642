// SEEK_DATA and SEEK_HOLE in bounded time. Answers are exact within a reach. Past it, a hole may be called data,
// as POSIX allows, but data is never called a hole.
import { OBJECT_BLOCK_LIMIT } from '../contract.js';
import { bitsOfRange, lowestBit } from './bits.js';

/** Past the reach, each stride is this share of the way so far. So only holes that are shorter can be passed over. */
const STRIDE_SHARE = 1 / 32;

/** Where one object has data. */
export interface DataMap {
  readonly chunkBlocks: number;
  /** What is left of the search's reach. Each call of `dataBits` takes some. */
  reach: number;
  dataBits(chunkStart: number): number;
  /** Of the first chunk that may have data, from the one that covers `block` on, or Infinity. */
  nextChunkStart(block: number): number;
}

export function seekData(map: DataMap, block: number): number {
  const { chunkBlocks } = map;
  while (block < OBJECT_BLOCK_LIMIT) {
    const start = map.nextChunkStart(block);
    if (start === Infinity || map.reach <= 0) return start;
    const bits = map.dataBits(start) & bitsOfRange(chunkBlocks, start, block, Infinity);
    if (bits !== 0) return start + lowestBit(bits);
    block = start + chunkBlocks;
  }
  return Infinity;
}

export function seekHole(map: DataMap, block: number): number {
  const { chunkBlocks } = map;
  const holesIn = (chunk: number) => {
    const start = chunk * chunkBlocks;
    return (start < OBJECT_BLOCK_LIMIT ? ~map.dataBits(start) : -1) & bitsOfRange(chunkBlocks, start, block, Infinity);
  };
  const first = Math.floor(block / chunkBlocks);
  let [full, chunk] = [first, first];
  while (holesIn(chunk) === 0) {
    full = chunk;
    chunk += map.reach > 0 ? 1 : 1 + Math.floor((chunk - first) * STRIDE_SHARE);
  }
  // A stride lands inside a hole, so halving it finds where one starts.
  while (chunk - full > 1) {
    const middle = Math.floor((full + chunk) / 2);
    if (holesIn(middle) === 0) full = middle;
    else chunk = middle;
  }
  return chunk * chunkBlocks + lowestBit(holesIn(chunk));
}
