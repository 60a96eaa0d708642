import { expect, test } from 'vitest';
import { makeSpecimen } from './damage.js';
import { runFuzz, SPOILERS } from './fuzz.js';

const specimens = [1, 4].map((seed) => makeSpecimen(seed));
const TRIALS = { anchor: 20, summary: 4, journal: 60, node: 40, cell: 40 };

test.each(Object.keys(SPOILERS))('a spoilt %s with a valid checksum is answered or refused', (target) => {
  const outcomes = Array.from({ length: TRIALS[target] }, (_, seed) => runFuzz(specimens[seed % 2], target, seed));
  expect(outcomes).toContain('clean');
  if (target !== 'anchor' && target !== 'journal') expect(outcomes).not.toContain('refused');
});
