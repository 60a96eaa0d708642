import { expect, test } from 'vitest';
import { CUTS_PER_SEED, newTally, simulate } from './simulator.js';

const CUTS = 2000;
const tally = newTally();

test.each(Array.from({ length: CUTS / CUTS_PER_SEED }, (_, index) => index + 1))(
  'seed %i loses nothing to its power cuts',
  (seed) => simulate(seed, tally),
);

test.each([1, 2, 3, 4, 5, 6])('seed %i loses nothing of its snapshots and clones either', (seed) =>
  simulate(seed, tally, undefined, true),
);

test('the cuts fell on every kind of command, in recovery and on full volumes', () => {
  expect(tally.cuts).toBeGreaterThanOrEqual(CUTS);
  const { dataWritten, ...counts } = tally;
  for (const [name, count] of Object.entries({ ...counts, ...dataWritten })) expect(count, name).toBeGreaterThan(0);
  expect(tally.whileFull).toBeGreaterThan(CUTS / 10);
});
