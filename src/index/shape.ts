import { KIB } from '../base/size.js';
import { HEADER_BYTES, SLOT_BYTES } from './node.js';

export const SECTOR_BYTES = 512;
export const MAX_HEIGHT = 16;
/** Roughly how much longer NAND takes to program a byte than to read one. */
export const PROGRAM_TO_READ_COST = 8;

export interface TreeShape {
  readonly nodeBytes: number;
  /** A d-IPL group: sibling nodes, and a log area in what they leave. */
  readonly groupBytes: number;
}

export const DEFAULT_SHAPE: TreeShape = { nodeBytes: 8 * KIB, groupBytes: 128 * KIB };

export function isValidShape({ nodeBytes, groupBytes }: TreeShape): boolean {
  const nodes = groupBytes / nodeBytes;
  return (
    nodeBytes >= SECTOR_BYTES &&
    nodeBytes <= 32 * KIB &&
    nodeBytes % SECTOR_BYTES === 0 &&
    Number.isInteger(nodes) &&
    nodes >= 3 &&
    nodes <= 64
  );
}

/** One node's worth of a group always stays a log area. */
export function nodesPerGroup({ nodeBytes, groupBytes }: TreeShape): number {
  return groupBytes / nodeBytes - 1;
}

/** Two cells fit in a node, so that a split always makes room. */
export function longestValueBytes({ nodeBytes }: TreeShape): number {
  return Math.floor((nodeBytes - HEADER_BYTES) / 2) - SLOT_BYTES;
}

/** Three such cells fit in a node. That leaves room for the header of one that is set aside for a snapshot. */
export function maxValueBytes({ nodeBytes }: TreeShape): number {
  return Math.floor((nodeBytes - HEADER_BYTES) / 3) - SLOT_BYTES;
}
