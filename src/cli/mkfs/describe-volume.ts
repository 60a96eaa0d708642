import { BLOCK_BYTES, formatSize } from '../../base/size.js';
import { DEFAULT_SHAPE } from '../../index/shape.js';
import { Budget } from '../../store/budget.js';
import type { Geometry } from '../../zns/device.js';
import { escapeControls, formatCount } from '../output/text.js';

export function describeVolume(path: string, geometry: Geometry): string {
  const budget = Budget.ofNewVolume(geometry, DEFAULT_SHAPE);
  const zones = `${formatCount(geometry.zoneCount)} zones of ${formatSize(geometry.zoneCapacityBlocks * BLOCK_BYTES)}`;
  return `${escapeControls(path)}: ${formatSize(budget.deviceBytes)} in ${zones}, ${formatSize(budget.usableBytes(0))} for files`;
}
