// What `df` shows. It follows from the volume's contents alone, not from how they happen to lie,
// so overwriting never changes it and deleting everything brings it all back.
import { BLOCK_BYTES } from '../base/size.js';
import { ENTRY_BYTES } from './objects/chunk.js';
import type { Engine } from './engine.js';
import type { Space } from './contract.js';

/** A byte of cells is charged for its image, its log, and room to collect both. */
export const CELL_CHARGE = 3;
/** How much of that charge the index may keep live on the device. */
const CELL_ALLOWANCE = 2;

/** Below 0 where the volume is overdrawn. Hidden blocks count as used here, since they cannot be written over yet. */
export function freeBytes({ budget, index, log, map }: Engine): number {
  // Each d-IPL group is padded to whole pages.
  const indexBytes = CELL_CHARGE * index.tree.cellBytes + index.parts.table.groupCount * BLOCK_BYTES;
  return budget.usableBytes(log.zones.unusableCount) - map.entryCount * BLOCK_BYTES - indexBytes;
}

export function spaceOf(engine: Engine): Space {
  const usableBytes = engine.budget.usableBytes(engine.log.zones.unusableCount);
  // Damage may keep the frees from being worked off.
  const hiddenBlocks = engine.frees.count > 0 ? engine.frees.hiddenBlocks : 0;
  const hiddenBytes = hiddenBlocks * (BLOCK_BYTES + CELL_CHARGE * ENTRY_BYTES);
  const usedBytes = Math.max(0, Math.min(usableBytes, usableBytes - freeBytes(engine) - hiddenBytes));
  return { deviceBytes: engine.budget.deviceBytes, usableBytes, usedBytes };
}

/** Whether the index takes more of the device than it is charged for and the free space can spare. */
export function isIndexBloated(engine: Engine): boolean {
  const { budget, index } = engine;
  const { table } = index.parts;
  const allowance = CELL_ALLOWANCE * index.tree.cellBytes + table.groupCount * BLOCK_BYTES + budget.deviceBytes / 256;
  return table.liveBytes > allowance && table.liveBytes > allowance + freeBytes(engine) / 2;
}
