// `gc` on an image that is not mounted. It gives space back before it writes, so it works on a host that is full.
import { statSync } from 'node:fs';
import { STAT_BLOCK_BYTES } from '../../zns/host-file.js';
import type { CollectionProgress } from '../../store/stats.js';
import { Store } from '../../store/store.js';
import { warn } from '../output/text.js';
import { openImage } from './image.js';

/** `run` takes the steps to their end. */
export function collectImage(
  path: string,
  run: (step: () => CollectionProgress) => CollectionProgress,
): CollectionProgress {
  const takenBytes = () => statSync(path).blocks * STAT_BLOCK_BYTES;
  const device = openImage(path, { spendsReserve: true });
  const before = takenBytes();
  let result;
  try {
    const store = Store.open(device, { now: Date.now, onNotice: warn });
    result = run(store.collect());
    store.close();
  } finally {
    device.release();
  }
  return { ...result, trimmedBytes: Math.max(0, before - takenBytes()) };
}
