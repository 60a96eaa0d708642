import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { matchPrefix } from './comparison.js';
import { formatBySeed, pickPolicies } from './settings.js';
import { Workload } from './workload.js';

test.each([1, 2, 3, 4, 10])('seed %i agrees with the model through evictions, collection and remounts', (seed) => {
  const random = new Random(seed);
  const volume = formatBySeed(seed, random).mount(pickPolicies(random));
  const workload = new Workload(volume, random);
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
