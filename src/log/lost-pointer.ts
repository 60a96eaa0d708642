// For the repair of an image that has lost some write pointers. Only the anchor is found by its zone's pointer, and
// there a wrong one would show a stale record. Any other zone can pass for full, since what is live is pointed to.
import { BLOCK_BYTES } from '../base/size.js';
import type { ZonedDevice } from '../zns/device.js';
import { AnchorRecord } from './anchor.js';
import { Medium } from './medium.js';
import { ANCHOR_ZONES } from './segment.js';
import { hasStamp } from './stamp.js';

/** The device shows the zone as full. Returns how many of its blocks should count as written. */
export function findLostPointer(device: ZonedDevice, zone: number): number {
  const { zoneSizeBlocks, zoneCapacityBlocks } = device.geometry;
  if (zone >= ANCHOR_ZONES) return zoneCapacityBlocks;
  const medium = new Medium(device);
  const block = Buffer.alloc(BLOCK_BYTES);
  let newest = { sequence: 0, sealed: 0, end: 0 };
  for (let offset = 0; offset < zoneCapacityBlocks; offset++) {
    const address = zone * zoneSizeBlocks + offset;
    medium.readOrZeros(address, block);
    if (!hasStamp(block, AnchorRecord.volumeId.read(block), address)) continue;
    const [sequence, sealed] = [AnchorRecord.sequence.read(block), AnchorRecord.sealed.read(block)];
    if ((sequence - newest.sequence || sealed - newest.sealed) >= 0) newest = { sequence, sealed, end: offset + 1 };
  }
  return newest.end;
}
