// The last block of every interval in a data zone, and of the zone, names the owners of the blocks before it.
// It is only a hint: the index decides what is live.
import { layout, u48 } from '../base/layout.js';
import { STAMP } from './stamp.js';

export const SUMMARY_INTERVAL_BLOCKS = 256;

/** Object 0 means that the owner is unknown. */
export const Owner = layout({ object: u48, block: u48 });

/** Where, in its summary, the owner of the block at `offset` in a zone lies. */
export function ownerOffset(offset: number): number {
  return STAMP.bytes + (offset % SUMMARY_INTERVAL_BLOCKS) * Owner.byteLength;
}

/** Where in the zone the summary that covers `offset` lies. */
export function summaryOffset(offset: number, zoneCapacityBlocks: number): number {
  return Math.min(offset - (offset % SUMMARY_INTERVAL_BLOCKS) + SUMMARY_INTERVAL_BLOCKS, zoneCapacityBlocks) - 1;
}

export function dataBlocksPerZone(zoneCapacityBlocks: number): number {
  return zoneCapacityBlocks - Math.ceil(zoneCapacityBlocks / SUMMARY_INTERVAL_BLOCKS);
}
