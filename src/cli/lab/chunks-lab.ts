import { formatSize } from '../../base/size.js';
import {
  CHUNKS_SETUP,
  type ChunksRow,
  type ChunksSetup,
  chunksTrials,
  ZONE_BYTES,
  ZONE_COUNT,
} from '../../lab/chunks/experiments.js';
import { type LabOptions, showRows } from './rows.js';
import { formatMicroseconds, TIMING_COLUMNS } from './timing-columns.js';
import { runTrials } from './trials.js';

export const trialsOf = chunksTrials;

export async function runChunksLab(options: LabOptions<ChunksSetup>): Promise<void> {
  const setup = { ...CHUNKS_SETUP, ...options };
  const zones = `${ZONE_COUNT} zones of ${formatSize(ZONE_BYTES * setup.scale)}`;
  showRows(await runTrials<ChunksRow>(import.meta.url, setup), options.json, {
    scale: `${setup.scale} of the paper's requests, remote store and cache: ${zones}`,
    columns: {
      hits: (row) => row.hitRatio.toFixed(3),
      WA: (row) => row.writeAmplification.toFixed(2),
      throughput: TIMING_COLUMNS.throughput,
      p99: TIMING_COLUMNS.p99,
      finishes: (row) => String(row.timing.finishes),
      'longest on drive': (row) => formatMicroseconds(row.longestDriveUs),
    },
    note:
      "WA: bytes written for each one fetched. Times are the modelled drive's, plus the paper's for a remote fetch.\n" +
      "The paper's longest wait on the drive is about 50 ms, for a finish.",
  });
}
