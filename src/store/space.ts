// What `df` shows. It follows from the volume's contents alone, not from how they happen to lie or how well they
// compress, so overwriting never changes it and deleting everything brings it all back.
import { BLOCK_BYTES } from '../base/size.js';
import { nodesPerGroup } from '../index/shape.js';
import type { Space } from './contract.js';
import type { Engine } from './engine.js';
import { CHUNK_BYTES } from './objects/block-map.js';
import { ENTRY_BYTES } from './objects/chunk.js';

/** A byte of cells is charged for its image, its log, and room to collect both. */
export const CELL_CHARGE = 3;
/** How much of that charge the index may keep live on the device. */
const CELL_ALLOWANCE = 2;
/** The share of the device by which operations that reshape may overdraw a full volume. */
const RESHAPE_MARGIN = 1 / 128;

export function marginBytes({ budget }: Engine): number {
  return budget.deviceBytes * RESHAPE_MARGIN;
}

/** Each d-IPL group is padded to whole pages. Splits leave its nodes half full, and it with half of its nodes. */
function paddingPerEntry({ header }: Engine): number {
  return (ENTRY_BYTES * BLOCK_BYTES) / ((header.nodeBytes * nodesPerGroup(header)) / 4);
}

/** What a block of a large file costs, with its share of the index. */
function blockCharge(engine: Engine): number {
  return BLOCK_BYTES + CELL_CHARGE * (ENTRY_BYTES + CHUNK_BYTES / engine.map.chunkBlocks) + paddingPerEntry(engine);
}

/** Below 0 where the volume is overdrawn. Hidden blocks count as used here, since they cannot be written over yet. */
export function freeBytes(engine: Engine): number {
  const { budget, buffer, fills, index, log, map } = engine;
  const promisedBytes = fills.count === 0 ? 0 : fills.promisedBlocks() * blockCharge(engine);
  const blocks = map.entryCount + buffer.unmappedBlocks;
  const waitingCellBytes = buffer.unmappedBlocks * ENTRY_BYTES + buffer.unmappedChunks * CHUNK_BYTES;
  const cellBytes = index.tree.cellBytes + map.savedBytes + waitingCellBytes;
  const paddingBytes = Math.max(index.parts.table.groupCount * BLOCK_BYTES, blocks * paddingPerEntry(engine));
  return (
    budget.usableBytes(log.zones.unusableCount) -
    blocks * BLOCK_BYTES -
    CELL_CHARGE * cellBytes -
    paddingBytes -
    promisedBytes
  );
}

/** How many more blocks fit, if the volume may be overdrawn by `extraBytes`. */
export function spareBlocks(engine: Engine, extraBytes = 0): number {
  return Math.max(0, Math.floor((freeBytes(engine) + extraBytes) / blockCharge(engine)));
}

/** In bytes of file data, so that all that it shows as free can be written. */
export function spaceOf(engine: Engine): Space {
  const { budget, frees, log } = engine;
  const usableBlocks = Math.floor(budget.usableBytes(log.zones.unusableCount) / blockCharge(engine));
  // Damage may keep the frees from being worked off.
  const hiddenBytes = (frees.count > 0 ? frees.hiddenBlocks : 0) * (BLOCK_BYTES + CELL_CHARGE * ENTRY_BYTES);
  const usedBlocks = Math.max(0, usableBlocks - spareBlocks(engine, hiddenBytes));
  return {
    deviceBytes: budget.deviceBytes,
    usableBytes: usableBlocks * BLOCK_BYTES,
    usedBytes: usedBlocks * BLOCK_BYTES,
  };
}

/** Whether the index takes more of the device than it is charged for and the free space can spare. */
export function isIndexBloated(engine: Engine): boolean {
  const { budget, index, map } = engine;
  const { table } = index.parts;
  const cellBytes = index.tree.cellBytes + Math.max(0, map.savedBytes);
  const allowance = CELL_ALLOWANCE * cellBytes + table.groupCount * BLOCK_BYTES + budget.deviceBytes / 256;
  return table.liveBytes > allowance && table.liveBytes > allowance + freeBytes(engine) / 2;
}
