import { expect, test } from 'vitest';
import { makeSpecimen } from './damage.js';
import { runFuzz, SPOILERS } from './fuzz.js';

const specimens = [1, 2].map(makeSpecimen);
const TRIALS = { anchor: 20, summary: 4, journal: 60, node: 40, cell: 40 };

test.each([
  [9020, 'anchor', 8, 'refused'],
  [9025, 'cell', 99, 'clean'],
  [9049, 'node', 75, 'clean'],
  [9100, 'journal', 36, 'refused'],
  [12011, 'cell', 89, 'clean'],
])('a forged number, time or key is refused or mended: seed %i, %s, trial %i', (seed, target, trial, outcome) => {
  expect(runFuzz(makeSpecimen(seed), target, trial)).toBe(outcome);
});

test.each(Object.keys(SPOILERS))('a spoilt %s with a valid checksum is answered or refused', (target) => {
  const outcomes = Array.from({ length: TRIALS[target] }, (_, seed) => runFuzz(specimens[seed % 2], target, seed));
  expect(outcomes).toContain('clean');
  if (target !== 'anchor' && target !== 'journal') expect(outcomes).not.toContain('refused');
});
