// What the second core runs for `PairedCodec`.
import { workerData } from 'node:worker_threads';
import { zstd } from './zstd.js';
import { Side, ZstdRing } from './zstd-ring.js';

const ring = new ZstdRing(zstd(), workerData as SharedArrayBuffer);
for (;;) if (!ring.work(Side.Helper)) ring.sleep();
