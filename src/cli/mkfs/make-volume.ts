import { randomBytes } from 'node:crypto';
import { BLOCK_BYTES, formatSize } from '../../base/size.js';
import { formatFilesystem } from '../../fs/format.js';
import { DEFAULT_SHAPE } from '../../index/shape.js';
import { Budget, checkGeometry } from '../../store/budget.js';
import type { Geometry } from '../../zns/device.js';
import { formatDevice, isDrive } from '../../zns/open-device.js';
import { escapeControls, formatCount } from '../output/text.js';
import { geometryOf, type MakeOptions } from './geometry.js';

/** The root directory belongs to whoever makes the volume. */
export function makeVolume(path: string, options: MakeOptions): Geometry {
  const { force, ...shape } = options;
  const geometry = isDrive(path) && Object.keys(shape).length === 0 ? undefined : geometryOf(options);
  return formatDevice(path, { geometry, force, check: checkGeometry }, (device) =>
    formatFilesystem(device, { random: randomBytes, now: Date.now, uid: process.getuid!(), gid: process.getgid!() }),
  );
}

export function describeVolume(path: string, geometry: Geometry): string {
  const budget = new Budget(geometry, DEFAULT_SHAPE);
  const zones = `${formatCount(geometry.zoneCount)} zones of ${formatSize(geometry.zoneCapacityBlocks * BLOCK_BYTES)}`;
  return `${escapeControls(path)}: ${formatSize(budget.deviceBytes)} in ${zones}, ${formatSize(budget.usableBytes(0))} for files`;
}
