import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { BLOCK_BYTES } from '../../src/base/size.js';
import { ChunkCache } from '../../src/lab/chunks/chunk-cache.js';
import { CHUNKS_SETUP, chunksTrials } from '../../src/lab/chunks/experiments.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { rowsOf } from './rows.js';

const CHUNKS_PER_OBJECT = 4;
const remote = new Random(1).bytes(30 * CHUNKS_PER_OBJECT * BLOCK_BYTES);
const chunksOf = (object, first, count) =>
  remote.subarray((object * CHUNKS_PER_OBJECT + first) * BLOCK_BYTES).subarray(0, count * BLOCK_BYTES);

/** Four zones of four chunks. `get` checks the bytes, and returns whether they were all cached. */
function makeCache(copiedShare) {
  const zones = { zoneCount: 4, zoneSizeBlocks: 5, zoneCapacityBlocks: 5, maxOpenZones: 1, maxActiveZones: 1 };
  const options = { chunksPerZone: 4, chunksPerObject: CHUNKS_PER_OBJECT, copiedShare };
  const cache = new ChunkCache(new MemoryDevice(zones), chunksOf, options);
  const get = (object, first = 0, count = 1) => {
    const [into, { misses }] = [Buffer.alloc(count * BLOCK_BYTES), cache.counts];
    cache.get(object, first, into);
    expect(into.equals(chunksOf(object, first, count))).toBe(true);
    return cache.counts.misses === misses;
  };
  return { get, counts: cache.counts };
}

it.each([0, 0.5])('returns the remote bytes for any range, copying %d of a zone', (copiedShare) => {
  const [{ get, counts }, random] = [makeCache(copiedShare), new Random(2)];
  for (let done = 0; done < 2000; done++) {
    const first = random.below(CHUNKS_PER_OBJECT);
    get(random.below(1 + random.below(12)), first, 1 + random.below(CHUNKS_PER_OBJECT - first));
  }
  expect(Math.min(counts.hits, counts.evictedZones)).toBeGreaterThan(100);
  expect(counts.copies > 0).toBe(copiedShare > 0);
});

it.each([0, 0.5])('evicts the zone with the oldest mean epoch, copying %d of it', (copiedShare) => {
  const { get } = makeCache(copiedShare);
  // Objects 0 to 3 fill the first zone, and 4 to 7 the second. That has the newest chunk, but the older mean.
  for (const object of [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0, 1, 2, 4, 11]) get(object);
  expect([get(3), get(4), get(5)]).toEqual([true, copiedShare > 0, false]);
});

it('waits about 50 ms for each finish, and gains hits by copying at the price of writes', () => {
  const rows = rowsOf(chunksTrials({ ...CHUNKS_SETUP, scale: 0.02 }));
  const { 'zns-chunk-cache': plain, 'copy-hot': copying } = rows['largequery-evict'];
  expect(plain.timing.longestFinishUs / 50_000).toBeCloseTo(1, 0.8);
  expect(plain.longestDriveUs).toBeGreaterThan(plain.timing.longestFinishUs);
  expect(plain.writeAmplification).toBe(1);
  expect(copying.writeAmplification).toBeGreaterThan(1);
  expect(copying.hitRatio).toBeGreaterThan(plain.hitRatio);
});
