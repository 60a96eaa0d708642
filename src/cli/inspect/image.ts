import { UserError } from '../../base/errors.js';
import { canonicalPath, mountHolding } from '../../fuse/mount-table.js';
import { Store } from '../../store/store.js';
import type { ZonedDevice } from '../../zns/device.js';
import { NotAnImage, openDevice, type OpenOptions } from '../../zns/open-device.js';
import { warn } from '../output/text.js';

/** A daemon that was just unmounted may still be writing its last checkpoint. */
const LOCK_WAIT_MS = 2000;

/** Opens an image as last committed. The file is open for reading only. */
export async function readImage<Result>(
  path: string,
  read: (store: Store) => Result | Promise<Result>,
): Promise<Result> {
  const device = openImage(path, { readOnly: true });
  try {
    return await read(Store.open(device, { now: Date.now, readOnly: true, onProblem: warn }));
  } finally {
    device.release();
  }
}

/** Opens an image that is not mounted as a mount would, and closes it if `write` goes well. */
export function writeImage<Result>(path: string, write: (store: Store) => Result, options: OpenOptions = {}): Result {
  const device = openImage(path, options);
  try {
    const store = Store.open(device, { now: Date.now, onNotice: warn });
    const result = write(store);
    store.close();
    return result;
  } finally {
    device.release();
  }
}

/** For a command that takes a mounted directory or an image. */
function openImage(path: string, options: OpenOptions): ZonedDevice {
  try {
    return openDevice(path, { ...options, waitMs: LOCK_WAIT_MS, onProblem: warn });
  } catch (error) {
    const mount = error instanceof NotAnImage ? mountHolding(canonicalPath(path)) : undefined;
    if (mount === undefined) throw error;
    throw new UserError(
      `${path} is a file on a volume, and not an image; name the directory ${mount.directory}, or use \`varve info\` for a file`,
    );
  }
}
