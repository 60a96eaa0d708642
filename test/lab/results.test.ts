import { expect, it } from 'vitest';
import { GIB } from '../../src/base/size.js';
import { RESULTS_SETUP, resultsTrials } from '../../src/lab/results/experiments.js';
import { Foresight, ResultCache } from '../../src/lab/results/result-cache.js';
import { partition, schedule } from '../../src/lab/results/scheduler.js';
import { rowsOf } from './rows.js';

it("finds the three partitions of the paper's Table 1", () => {
  const table =
    '3000403000 0204040050 0020000405 0403030030 4000303000 0403030040 3000302000 0040000304 0503040020 0050000402';
  const partitions = partition(table.split(' ').map((row) => [...row].map(Number)));
  const names = partitions.map((queries) => queries.map((query) => query + 1).sort((one, other) => one - other));
  expect(names.map(String).sort()).toEqual(['1,5,7', '2,4,6,9', '3,8,10']);
});

it('runs the largest partition first, and its cheapest query first', () => {
  expect(schedule([['a'], ['b'], ['a'], ['b'], ['b']], [2, 3, 1, 1, 2])).toEqual([3, 4, 1, 2, 0]);
});

it('fills RAM and then flash, evicts the least used, and lets go after the last use', () => {
  const cache = new ResultCache(new Foresight([[...'aaabbbccdde']]), 1, 2);
  const offer = (node, bytes = 1) => {
    cache.used(node);
    return cache.offer(node, new Uint32Array(0), bytes);
  };
  const held = () => [...'abcde'].filter((node) => cache.get(node)).join('');
  expect([...'abce'].map((node) => offer(node))).toEqual(['ram', 'flash', 'flash', undefined]);
  cache.used('a');
  cache.used('b');
  expect([offer('d'), held()]).toEqual(['flash', 'abd']);
  cache.used('a');
  expect(held()).toBe('bd');
});

it.each([1, 2, 3])('answers as a plain scan does, sooner, unless no result fits: seed %i', (seed) => {
  const setup = { ...RESULTS_SETUP, facts: 5000, seed };
  const race = (ram, flash) => Object.values(rowsOf(resultsTrials({ ...setup, ram, flash })))[0];
  const rows = race(GIB / 4, 4.5 * GIB);
  for (const rival of ['no-cache', 'lru', 'ram-only', 'unscheduled']) {
    expect(rows['result-cache'].seconds, rival).toBeLessThan(rows[rival].seconds);
  }
  const tiny = race(4096, 4096);
  expect(tiny['result-cache'].seconds).toBeCloseTo(tiny['no-cache'].seconds);
});
