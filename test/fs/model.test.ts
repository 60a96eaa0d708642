import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { matchPrefix } from './comparison.js';
import { formatBySeed, pickPolicies } from './settings.js';
import { SharingWorkload } from './sharing-workload.js';
import { Workload } from './workload.js';

test.each([
  ...[1, 2, 3, 4, 10].map((seed) => ({ seed, Kind: Workload })),
  ...[5, 6, 8].map((seed) => ({ seed, Kind: SharingWorkload })),
])('seed $seed agrees with the model through evictions, collection and remounts', ({ seed, Kind }) => {
  const random = new Random(seed);
  const volume = formatBySeed(seed, random).mount(pickPolicies(random));
  const workload = new Kind(volume, random);
  let misses = 0;
  for (let round = 0; round < 6; round++) {
    workload.run(500);
    misses += volume.store.stats().cache.misses;
    workload.model.makeDurable();
    matchPrefix(volume, workload.model);
    volume.finish();
    matchPrefix(volume.mount(pickPolicies(random)), workload.model);
    workload.remounted();
  }
  const { index, writes } = volume.store.stats();
  expect(Math.min(misses, index.nodeSplits, index.blockSplits, index.cleansings, writes.gcBytes)).toBeGreaterThan(0);
  volume.finish();
});
