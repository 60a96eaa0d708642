import { randomBytes } from 'node:crypto';
import { formatFilesystem } from '../fs/format.js';
import { checkGeometry } from '../store/budget.js';
import type { Geometry } from '../zns/device.js';
import { formatDevice, isDrive } from '../zns/open-device.js';
import { geometryOf, type MakeOptions } from './geometry.js';

/** The root directory belongs to whoever makes the volume. */
export function makeVolume(path: string, options: MakeOptions): Geometry {
  const { force, ...shape } = options;
  const geometry =
    isDrive(path) && Object.values(shape).every((value) => value === undefined) ? undefined : geometryOf(options);
  return formatDevice(path, { geometry, force, check: checkGeometry }, (device) =>
    formatFilesystem(device, { random: randomBytes, now: Date.now, uid: process.getuid!(), gid: process.getgid!() }),
  );
}
