// A set of a chunk's positions is the bits of one 32-bit number.
export const MAX_CHUNK_BLOCKS = 32;

export function hasBit(bits: number, position: number): boolean {
  return ((bits >>> position) & 1) === 1;
}

export function countBits(bits: number): number {
  bits -= (bits >>> 1) & 0x55555555;
  bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
  return Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** The positions before `position`, which is 0 to 32. */
export function bitsBelow(position: number): number {
  return position === 0 ? 0 : (-1 >>> (32 - position)) | 0;
}

export function lowestBit(bits: number): number {
  return highestBit(bits & -bits);
}

/** The lowest position, and those that follow it without a gap. */
export function firstRunOf(bits: number): number {
  return bits & ~(bits + (bits & -bits));
}

export function positionsOf(bits: number): number[] {
  const positions: number[] = [];
  for (; bits !== 0; bits &= bits - 1) positions.push(lowestBit(bits));
  return positions;
}

export function highestBit(bits: number): number {
  return 31 - Math.clz32(bits);
}

/** The positions of the chunk at `chunkStart` that lie in a range of blocks. */
export function bitsOfRange(chunkBlocks: number, chunkStart: number, firstBlock: number, endBlock: number): number {
  const first = Math.max(0, Math.min(chunkBlocks, firstBlock - chunkStart));
  return bitsBelow(Math.max(first, Math.min(chunkBlocks, endBlock - chunkStart))) & ~bitsBelow(first);
}
