// What `df` shows. It follows from the volume's contents alone, not from how they happen to lie or how well they
// compress, so overwriting never changes it and deleting everything brings it all back.
import { BLOCK_BYTES } from '../base/size.js';
import { nodesPerGroup } from '../index/shape.js';
import type { Budget } from './budget.js';
import type { Space } from './contract.js';
import type { Engine } from './engine.js';
import { CHUNK_BYTES } from './objects/block-map.js';
import { ENTRY_BYTES } from './objects/chunk.js';

/** A byte of cells may take this much of the device in each copy, for its image and its log. */
const CELL_ALLOWANCE = 2;
/** The share of the device by which operations that reshape may overdraw a full volume. */
const RESHAPE_MARGIN = 1 / 128;

/** What a byte of cells is charged: its allowance, and room to collect that. */
export function cellCharge({ copies }: Budget): number {
  return CELL_ALLOWANCE * copies + 1;
}

export function marginBytes({ budget }: Engine): number {
  return budget.deviceBytes * RESHAPE_MARGIN;
}

/** Each d-IPL group is padded to whole pages. Splits leave its nodes half full, and it with half of its nodes. */
function paddingPerEntry({ header }: Engine): number {
  return (ENTRY_BYTES * BLOCK_BYTES) / ((header.nodeBytes * nodesPerGroup(header)) / 4);
}

/** What a block of a large file costs, with its share of the index. */
function blockCharge(engine: Engine, budget = engine.budget): number {
  const cellBytes = ENTRY_BYTES + CHUNK_BYTES / engine.map.chunkBlocks;
  return BLOCK_BYTES + cellCharge(budget) * cellBytes + budget.copies * paddingPerEntry(engine);
}

/** Below 0 where the volume is overdrawn. Hidden blocks count as used here, since they cannot be written over yet. */
export function freeBytes(engine: Engine, budget = engine.budget): number {
  const { buffer, fills, index, log, map } = engine;
  const promisedBytes = fills.count === 0 ? 0 : fills.promisedBlocks() * blockCharge(engine, budget);
  const waitingBlocks = buffer.unmappedBlocks + buffer.copiedBlocks;
  const blocks = map.entryCount + waitingBlocks;
  const waitingCellBytes = waitingBlocks * ENTRY_BYTES + buffer.unmappedChunks * CHUNK_BYTES;
  const cellBytes = index.tree.cellBytes + map.savedBytes + waitingCellBytes;
  const paddingBytes = Math.max(index.parts.table.groupCount * BLOCK_BYTES, blocks * paddingPerEntry(engine));
  return (
    budget.usableBytes(log.zones.unusableCount) -
    blocks * BLOCK_BYTES -
    cellCharge(budget) * cellBytes -
    budget.copies * paddingBytes -
    promisedBytes
  );
}

/** What would be left under a budget with second copies. Below 0 if the volume cannot afford them. */
export function roomForCopies(engine: Engine): number {
  const budget = engine.budget.withCopies;
  return budget.holdsVolume ? freeBytes(engine, budget) - marginBytes(engine) : -1;
}

/** How many more blocks fit, if the volume may be overdrawn by `extraBytes`. */
export function spareBlocks(engine: Engine, extraBytes = 0): number {
  return Math.max(0, Math.floor((freeBytes(engine) + extraBytes) / blockCharge(engine)));
}

/** In bytes of file data, so that all that it shows as free can be written. */
export function spaceOf(engine: Engine): Space {
  const { budget, frees, log, sharing } = engine;
  const usableBlocks = Math.floor(budget.usableBytes(log.zones.unusableCount) / blockCharge(engine));
  // Damage may keep the frees from being worked off, and a snapshot or a clone may keep what they hide.
  const hiddenBlocks = frees.count > 0 && !sharing.isActive ? frees.hiddenBlocks : 0;
  const hiddenBytes = hiddenBlocks * (BLOCK_BYTES + cellCharge(budget) * ENTRY_BYTES);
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
  return table.liveBytes > allowance && table.liveBytes > allowance + freeBytes(engine) / 2 / budget.copies;
}
