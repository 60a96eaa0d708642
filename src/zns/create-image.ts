// Making an image is all or nothing. A file with contents is replaced only by a rename, once the new image is durable.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { UserError } from '../base/errors.js';
import type { Geometry, ZonedDevice } from './device.js';
import { explain, kindOf, nameOf, openLocked } from './device-path.js';
import { DiskFile } from './host-file.js';
import { ImageDevice } from './image-device.js';
import { flawOf } from './image-header.js';
import { codeOf } from './system-calls.js';

const { O_CREAT, O_EXCL, O_RDWR } = fs.constants;
/** Whoever can read the image can read every file in it. */
const IMAGE_MODE = 0o600;

type Format = (device: ZonedDevice) => void;

export function createImage(path: string, geometry: Geometry, force: boolean, format: Format): void {
  const flaw = flawOf(geometry);
  if (flaw !== undefined) throw new UserError(`cannot make such an image: ${flaw}`);
  const isNew = kindOf(path) === 'missing';
  const descriptor = openLocked(path, O_RDWR | (isNew ? O_CREAT : 0));
  try {
    const target = fs.realpathSync(path);
    const before = fs.fstatSync(descriptor);
    if (before.size === 0) {
      const undo = () => (isNew ? fs.rmSync(target) : fs.ftruncateSync(descriptor, 0));
      undoing(undo, () => build(descriptor, geometry, format));
    } else if (force) {
      replace(target, before, (spare) => build(spare, geometry, format));
    } else {
      throw new UserError(`${nameOf(path)} is not empty; pass --force to erase it`);
    }
    syncDirectory(dirname(target));
  } catch (error) {
    throw explain(error, 'create', path);
  } finally {
    fs.closeSync(descriptor);
  }
}

function build(descriptor: number, geometry: Geometry, format: Format): void {
  const device = ImageDevice.create(new DiskFile(descriptor), geometry, randomBytes(4).readUInt32LE());
  format(device);
  device.flush();
  bestEffort(['EPERM', 'ENOTSUP'], () => fs.fchmodSync(descriptor, IMAGE_MODE));
}

function replace(target: string, { uid, gid }: fs.Stats, fill: (descriptor: number) => void): void {
  const spare = join(dirname(target), `.varve-mkfs-${randomBytes(6).toString('hex')}`);
  const descriptor = fs.openSync(spare, O_RDWR | O_CREAT | O_EXCL, IMAGE_MODE);
  try {
    fill(descriptor);
    bestEffort(['EPERM', 'ENOTSUP', 'EINVAL'], () => fs.fchownSync(descriptor, uid, gid));
    fs.renameSync(spare, target);
  } finally {
    fs.closeSync(descriptor);
    fs.rmSync(spare, { force: true });
  }
}

/** The global is loaded on first use, so commands that only open an image do not wait for it. */
function randomBytes(count: number): Buffer {
  return crypto.getRandomValues(Buffer.alloc(count));
}

function syncDirectory(path: string): void {
  bestEffort(['EACCES', 'EINVAL'], () => {
    const descriptor = fs.openSync(path, 'r');
    try {
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
  });
}

function undoing(undo: () => void, action: () => void): void {
  try {
    action();
  } catch (error) {
    undo();
    throw error;
  }
}

/** For steps that some hosts and users are not allowed, and that the image can do without. */
function bestEffort(excuses: string[], action: () => void): void {
  try {
    action();
  } catch (error) {
    if (!excuses.includes(codeOf(error)!)) throw error;
  }
}
