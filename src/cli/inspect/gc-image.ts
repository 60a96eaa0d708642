// `gc` on an image that is not mounted. It gives space back before it writes, so it works on a host that is full.
import { statSync } from 'node:fs';
import { STAT_BLOCK_BYTES } from '../../zns/host-file.js';
import type { CollectionProgress } from '../../store/stats.js';
import { writeImage } from './image.js';

/** `run` takes the steps to their end. */
export function collectImage(
  path: string,
  run: (step: () => CollectionProgress) => CollectionProgress,
): CollectionProgress {
  const takenBytes = () => statSync(path).blocks * STAT_BLOCK_BYTES;
  const before = takenBytes();
  const result = writeImage(path, (store) => run(store.collect()), { spendsReserve: true });
  return { ...result, trimmedBytes: Math.max(0, before - takenBytes()) };
}
