// The way in to this layer. A path names an image file or a zoned block device, and callers need not care which.
import { closeSync, constants } from 'node:fs';
import { UserError } from '../base/errors.js';
import { createImage } from './create-image.js';
import type { Geometry, ZonedDevice } from './device.js';
import { explain, kindOf, nameOf, openLocked } from './device-path.js';
import { DiskFile } from './host-file.js';
import { ImageDevice, type ImageOptions } from './image-device.js';
import { formatDrive, openDrive } from './open-drive.js';

export { DeviceInUse } from './device-path.js';
export { NotAnImage } from './image-header.js';

export interface OpenOptions extends ImageOptions {
  /** How long to wait for another process to let go, before `DeviceInUse`. */
  readonly waitMs?: number;
}

export interface FormatOptions {
  /** For an image. A drive has its own. */
  readonly geometry?: Geometry;
  /** Erases what is there. Nothing erases a device that is in use. */
  readonly force?: boolean;
  /** Sees the geometry before anything changes, and throws to refuse it. */
  readonly check?: (geometry: Geometry) => void;
}

export function isDrive(path: string): boolean {
  return kindOf(path) === 'drive';
}

/** Until `release`, readers share an image. A writer has it alone, and so does any user of a drive. */
export function openDevice(path: string, options: OpenOptions = {}): ZonedDevice {
  const kind = kindOf(path);
  if (kind === 'missing') throw new UserError(`${nameOf(path)} does not exist; make an image with \`varve mkfs\``);
  if (kind === 'drive') return openDrive(path, options);
  const descriptor = openLocked(path, options.readOnly ? constants.O_RDONLY : constants.O_RDWR, options.waitMs);
  try {
    return ImageDevice.open(new DiskFile(descriptor), nameOf(path), options);
  } catch (error) {
    closeSync(descriptor);
    throw explain(error, 'read', path);
  }
}

/** Makes an image or empties a drive, runs `format` on it, flushes and releases it, and returns its geometry. */
export function formatDevice(path: string, options: FormatOptions, format: (device: ZonedDevice) => void): Geometry {
  const { geometry, force = false, check } = options;
  if (geometry === undefined && isDrive(path)) return formatDrive(path, force, check, format);
  if (geometry === undefined) throw new UserError(`${nameOf(path)} is not a drive; give the image a size`);
  if (isDrive(path)) throw new UserError(`${nameOf(path)} is a drive, and has its own size and zones; leave those out`);
  check?.(geometry);
  createImage(path, geometry, force, format);
  return geometry;
}
