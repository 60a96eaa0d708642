// A volume has as many zones as its device. The device grows in one step, so a power cut leaves the old size or the new.
import { UserError } from '../base/errors.js';
import { BLOCK_BYTES, formatSize } from '../base/size.js';
import { Budget, checkGeometry } from './budget.js';
import type { Engine } from './engine.js';

/** Refuses a count that the volume cannot grow to. */
export function budgetFor({ budget, header, log }: Engine, zoneCount: number): Budget {
  const { device, geometry } = log.medium;
  const sizeOf = (zones: number) => formatSize(zones * geometry.zoneSizeBlocks * BLOCK_BYTES);
  if (device.grow === undefined) throw new UserError('a drive has its own size; copy the files to a larger one');
  if (zoneCount < geometry.zoneCount) {
    throw new UserError(`a volume cannot shrink from ${sizeOf(geometry.zoneCount)}; copy the files to a smaller one`);
  }
  const larger = { ...geometry, zoneCount };
  checkGeometry(larger, header);
  // A larger volume keeps a larger reserve.
  const next = new Budget(larger, header, log.keepsCopies);
  if (zoneCount > geometry.zoneCount && next.usableBytes(0) <= budget.usableBytes(0)) {
    throw new UserError(`${sizeOf(zoneCount)} would hold no more than it does now; choose a larger size`);
  }
  return next;
}

/** A `UserError` means that nothing has changed. */
export function addZones(engine: Engine, zoneCount: number): void {
  const { log } = engine;
  const { device } = log.medium;
  const next = budgetFor(engine, zoneCount);
  device.grow!(zoneCount);
  log.medium.geometry = device.geometry;
  log.zones.grow(device.geometry);
  engine.budget = next;
}
