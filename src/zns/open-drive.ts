// Opening and emptying a drive. Every refusal comes before the first command that changes it.
import { closeSync, constants } from 'node:fs';
import { UserError } from '../base/errors.js';
import { DeviceError, type Geometry, type ZonedDevice } from './device.js';
import { explain, nameOf, openLocked } from './device-path.js';
import { DriveDevice } from './drive-device.js';
import { readLimits } from './drive-limits.js';
import { KernelDrive } from './kernel-drive.js';
import { isActive } from './zone-rules.js';

const { O_DIRECT, O_EXCL, O_RDONLY, O_RDWR } = constants;
/** udev locks a drive while it probes it, which it does whenever a writer lets go. */
const UDEV_WAIT_MS = 1000;

export function openDrive(path: string, { readOnly = false, waitMs = 0 } = {}): DriveDevice {
  const limits = readLimits(path);
  if (limits.isReadOnly && !readOnly) {
    throw new UserError(`${nameOf(path)} is write-protected; mount it with -o ro, or run \`blockdev --setrw\` on it`);
  }
  // On a block device, O_EXCL fails while a filesystem or another such user has it, and then keeps them out.
  const flags = O_DIRECT | O_EXCL | (readOnly ? O_RDONLY : O_RDWR);
  const descriptor = openLocked(path, flags, readOnly ? waitMs : Math.max(waitMs, UDEV_WAIT_MS));
  try {
    return new DriveDevice(new KernelDrive(descriptor, limits.transferBytes), nameOf(path), limits, readOnly);
  } catch (error) {
    closeSync(descriptor);
    throw explain(error, 'read the zones of', path);
  }
}

export function formatDrive(
  path: string,
  force: boolean,
  check: ((geometry: Geometry) => void) | undefined,
  format: (device: ZonedDevice) => void,
): Geometry {
  const device = openDrive(path);
  try {
    check?.(device.geometry);
    if (!force && device.holdsData()) throw new UserError(`${nameOf(path)} holds data; pass --force to erase it`);
    // From zone 0 up, so that an interrupted run leaves no volume rather than a broken one.
    for (let zone = 0; zone < device.geometry.zoneCount; zone++) {
      const { state } = device.report(zone);
      if (state === 'full' || isActive(state)) device.reset(zone);
    }
    format(device);
    device.flush();
    return device.geometry;
  } catch (error) {
    throw error instanceof DeviceError ? new UserError(`${error.message}; see dmesg`) : explain(error, 'read', path);
  } finally {
    device.release();
  }
}
