import { expect, test } from 'vitest';
import { harmSealAndRun, makeSpecimen } from './damage.js';
import { runTrial, TRIALS_PER_SPECIMEN } from './damage-trial.js';

const SPECIMENS = 4;
const TRIALS = TRIALS_PER_SPECIMEN * 0.7;
const outcomes: Record<string, number> = {};

test.each(Array.from({ length: SPECIMENS }, (_, index) => index + 1))(
  'damaged copies of volume %i give no wrong byte, and are repaired or refused',
  (number) => {
    const specimen = makeSpecimen(number);
    for (let trial = 0; trial < TRIALS; trial++) {
      const outcome = runTrial(specimen, trial);
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    }
  },
);

test.each([2, 4, 6])('without its seal and its last run, volume %i is whole at the commit before', (seed) => {
  const specimen = makeSpecimen(seed, false);
  // A seal that starts the anchor's zones afresh is their only record.
  const hasEarlierRecord = [0, 1].some((zone) => specimen.device.report(zone).writtenBlocks > 1);
  expect(runTrial(specimen, 0, harmSealAndRun)).toBe(hasEarlierRecord ? 'rolled back' : 'refused');
});

test('the damage reached every outcome', () => {
  expect(Object.keys(outcomes)).toHaveLength(5);
  expect(outcomes['repaired with losses']).toBeGreaterThan(SPECIMENS * TRIALS * 0.15);
});
