// A chunk of the block map: a bitmap of positions, then an entry for each block present.
import { verify } from '../../base/errors.js';
import { layout, u32, u40, u48, u8 } from '../../base/layout.js';

export const BITMAP_BYTES = u32.bytes;

/** The collector changes only the first two fields, so they lie together. */
export const MapEntry = layout({ address: u40, hint: u8, checksum: u32, writtenAt: u48 });
export const ENTRY_BYTES = MapEntry.byteLength;

/** Addresses in the anchor's zone, where no data ever lies. */
export const PREALLOCATED = 0;
export const LOST = 1;

export function isOnDevice(address: number): boolean {
  return address > LOST;
}

export function countBits(bits: number): number {
  bits -= (bits >>> 1) & 0x55555555;
  bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
  return Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** The bits of the positions before `position`, which is 0 to 32. */
export function bitsBelow(position: number): number {
  return position === 0 ? 0 : -1 >>> (32 - position);
}

/** A chunk, read in place. It is valid until the tree is next used. */
export class Chunk {
  frame: Buffer = Buffer.alloc(0);
  /** 0 where there is no chunk. */
  bitmap = 0;
  #offset = 0;

  point(frame: Buffer, offset: number, length: number): this {
    this.frame = frame;
    this.#offset = offset;
    this.bitmap = length > BITMAP_BYTES ? frame.readInt32LE(offset) : 0;
    verify(
      this.bitmap !== 0 && length === BITMAP_BYTES + countBits(this.bitmap) * ENTRY_BYTES,
      'a chunk of the block map has the wrong length',
    );
    return this;
  }

  has(position: number): boolean {
    return ((this.bitmap >>> position) & 1) === 1;
  }

  /** Where in the chunk the position's entry lies, or would lie. */
  placeOf(position: number): number {
    return BITMAP_BYTES + countBits(this.bitmap & bitsBelow(position)) * ENTRY_BYTES;
  }

  /** Where in `frame` the position's entry lies. */
  entryOf(position: number): number {
    return this.#offset + this.placeOf(position);
  }
}
