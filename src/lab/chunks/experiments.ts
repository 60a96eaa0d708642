// Section 4 of the chunk cache's paper. A block of the device stands for a chunk, and is timed as one.
// Every chunk that the cache returns is held against the remote store's.
import { assert } from '../../base/errors.js';
import { Random } from '../../base/random.js';
import { BLOCK_BYTES, GIB, KIB, MIB } from '../../base/size.js';
import { MemoryDevice } from '../../zns/memory-device.js';
import { type DriveModel, ZN540 } from '../../zns/timing/drive-model.js';
import type { OnProgress, Row, Trial } from '../experiment.js';
import { Noise } from '../noise.js';
import { Stopwatch, type Timing } from '../stopwatch.js';
import { YCSB_SKEW, Zipf } from '../zipf.js';
import { ChunkCache } from './chunk-cache.js';

export interface ChunksSetup {
  /** Of the paper's cache, remote store and requests. */
  readonly scale: number;
  readonly model: DriveModel;
  readonly seed: number;
}

export const CHUNKS_SETUP: ChunksSetup = { scale: 0.125, model: ZN540, seed: 1 };

export interface ChunksRow extends Row {
  readonly requests: number;
  readonly hitRatio: number;
  /** Bytes written to the drive, for each that was fetched. */
  readonly writeAmplification: number;
  readonly timing: Timing;
  /** The longest that a request waited for the drive. */
  readonly longestDriveUs: number;
}

export const ZONE_COUNT = 10;
export const ZONE_BYTES = GIB;
/** A ZN540's zone takes 1,077 MiB. The paper counts 1 GiB, which leaves this much for a finish to fill. */
const UNUSED_BYTES = 53 * MIB;

const SMALL = { chunkBytes: 32 * KIB, remoteUs: 39_000 };
const LARGE = { chunkBytes: MIB, remoteUs: 123_000 };

/** Its Tables 1 to 4. */
const LOADS = {
  'smallquery-noevict': { ...SMALL, remoteBytes: 7 * GIB, requests: 3_000_000, paper: '0.93, 8.5 MiB/s' },
  'smallquery-evict': { ...SMALL, remoteBytes: 400 * GIB, requests: 912_797, paper: '0.63, 2 MiB/s' },
  'largequery-noevict': { ...LARGE, remoteBytes: 7 * GIB, requests: 3_000_000, paper: '1.00, 399 MiB/s' },
  'largequery-evict': { ...LARGE, remoteBytes: 400 * GIB, requests: 256_010, paper: '0.57, 17.8 MiB/s' },
};

const COPIED_SHARES = { 'zns-chunk-cache': 0, 'copy-hot': 0.5 };

/** Each object is a different stretch of one run of noise. */
function remoteStore(objects: number, seed: number): (object: number) => Buffer {
  const bytes = new Noise(seed).bytes(objects + BLOCK_BYTES);
  return (object) => bytes.subarray(object, object + BLOCK_BYTES);
}

function run(
  name: keyof typeof COPIED_SHARES,
  workload: keyof typeof LOADS,
  { scale, model, seed }: ChunksSetup,
  onProgress: OnProgress,
): ChunksRow {
  const { chunkBytes, remoteUs, remoteBytes, paper, ...load } = LOADS[workload];
  const scaled = (count: number) => Math.ceil(count * scale);
  const [chunksPerZone, objects] = [scaled(ZONE_BYTES / chunkBytes), scaled(remoteBytes / chunkBytes)];
  const requests = scaled(load.requests);
  const zoneBlocks = chunksPerZone + UNUSED_BYTES / chunkBytes;
  const zones = { zoneCount: ZONE_COUNT, zoneSizeBlocks: zoneBlocks, zoneCapacityBlocks: zoneBlocks };
  const device = new MemoryDevice({ ...zones, maxOpenZones: 1, maxActiveZones: 1 }, { keepEarlier: false });
  const stopwatch = new Stopwatch(device, model, chunkBytes);
  const { clock } = stopwatch;

  const chunkOf = remoteStore(objects, seed);
  let startedAt: number;
  const fetch = (object: number) => {
    // The emulator remembers all that is unflushed.
    device.flush();
    clock.waitUntil((startedAt += remoteUs));
    return chunkOf(object);
  };
  const options = { chunksPerZone, chunksPerObject: 1, copiedShare: COPIED_SHARES[name] };
  const cache = new ChunkCache(stopwatch.device, fetch, options);
  const [random, ranks, into] = [new Random(seed), new Zipf(objects, YCSB_SKEW), Buffer.alloc(BLOCK_BYTES)];
  let longestDriveUs = 0;
  for (let done = 0; done < requests; done++) {
    const object = ranks.draw(random);
    startedAt = clock.now();
    cache.get(object, 0, into);
    assert(into.equals(chunkOf(object)), 'a chunk is the remote one');
    longestDriveUs = Math.max(longestDriveUs, clock.now() - startedAt);
    stopwatch.lap(chunkBytes);
    onProgress(done / requests);
  }
  const { hits, misses } = cache.counts;
  return {
    ...{ name, workload, requests, hitRatio: hits / requests, timing: stopwatch.timing, longestDriveUs },
    writeAmplification: device.writtenBytes / BLOCK_BYTES / misses,
    ...(name === 'zns-chunk-cache' && { paper }),
  };
}

export function chunksTrials(setup: ChunksSetup): Trial<ChunksRow>[] {
  return (Object.keys(LOADS) as (keyof typeof LOADS)[]).flatMap((workload) =>
    (Object.keys(COPIED_SHARES) as (keyof typeof COPIED_SHARES)[])
      // Where nothing is evicted, the two are the same.
      .filter((name) => name === 'zns-chunk-cache' || LOADS[workload].remoteBytes > ZONE_COUNT * ZONE_BYTES)
      .map((name): Trial<ChunksRow> => ({
        label: `${workload}, ${name}`,
        run: (onProgress) => [run(name, workload, setup, onProgress)],
      })),
  );
}
