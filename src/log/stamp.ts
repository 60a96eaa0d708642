// Blocks that nothing points to carry their own checksum. It also covers where and when they were written,
// so a block from another volume, another place or an earlier use of the zone is never believed.
import { checksum } from '../base/checksum.js';
import { layout, raw, u32, u48 } from '../base/layout.js';

export const VOLUME_ID_BYTES = 16;

/** Every stamped block starts with this. */
export const STAMP = u32;

const Place = layout({ volumeId: raw(VOLUME_ID_BYTES), address: u48, generation: u48 });
const place = Buffer.alloc(Place.byteLength);

function stampOf(block: Buffer, volumeId: Buffer, address: number, generation: number): number {
  Place.volumeId.write(place, 0, volumeId);
  Place.address.write(place, 0, address);
  Place.generation.write(place, 0, generation);
  return checksum(block.subarray(STAMP.bytes), checksum(place));
}

export function stamp(block: Buffer, volumeId: Buffer, address: number, generation = 0): void {
  STAMP.write(block, 0, stampOf(block, volumeId, address, generation));
}

export function hasStamp(block: Buffer, volumeId: Buffer, address: number, generation = 0): boolean {
  return STAMP.read(block, 0) === stampOf(block, volumeId, address, generation);
}
