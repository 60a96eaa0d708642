import { Store } from '../../store/store.js';
import { openDevice } from '../../zns/open-device.js';
import { warn } from '../output/text.js';

/** A daemon that was just unmounted may still be writing its last checkpoint. */
const LOCK_WAIT_MS = 2000;

/** Opens an image as last committed. The file is open for reading only. */
export async function readImage<Result>(
  path: string,
  read: (store: Store) => Result | Promise<Result>,
): Promise<Result> {
  const device = openDevice(path, { readOnly: true, waitMs: LOCK_WAIT_MS, onProblem: warn });
  try {
    return await read(Store.open(device, { now: Date.now, readOnly: true, onProblem: warn }));
  } finally {
    device.release();
  }
}
