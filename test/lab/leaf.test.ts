import { expect, it } from 'vitest';
import { u8 } from '../../src/base/layout.js';
import { Random } from '../../src/base/random.js';
import { leafTrials } from '../../src/lab/leaf/experiments.js';
import { FlashPage } from '../../src/lab/leaf/flash.js';
import { LEAF_KINDS } from '../../src/lab/leaf/kinds.js';
import { LeafTree } from '../../src/lab/leaf/leaf-tree.js';
import { rowsOf } from './rows.js';

it('refuses to set a bit in place', () => {
  const page = new FlashPage({ pagesWritten: 0, programmedBytes: 0, comparisons: 0 }, 1, () => {});
  page.program(u8, 0, 0b1100);
  page.program(u8, 0, 0b0100);
  expect(() => page.program(u8, 0, 0b0101)).toThrow('only clears bits');
});

// With few keys, a leaf holds many deleted copies of each.
it.each(Object.keys(LEAF_KINDS).flatMap((name) => [20, 3000].map((keys) => [name, keys])))(
  '%s holds what a Map does, with %i keys',
  (name, keys) => {
    const [tree, model, random] = [new LeafTree(LEAF_KINDS[name]), new Map(), new Random(keys)];
    const all = Array.from({ length: keys }, (_, key) => key);
    for (let done = 1; done <= 6000; done++) {
      const key = random.below(keys);
      if (random.chance(0.75)) tree.put(key, model.set(key, random.below(2 ** 32)).get(key));
      else expect(tree.delete(key)).toBe(model.delete(key));
      if (done % 250 === 0) expect(all.map((key) => tree.get(key))).toEqual(all.map((key) => model.get(key)));
    }
  },
);

it('fills a leaf without a page write, and finds its later keys by their arrays or chains', () => {
  const rows = rowsOf(leafTrials({ changes: 10, leaves: 2, seed: 1 }));
  const { sorted, ewom, 'flash-friendly': chained } = rows['511 later keys'];
  expect([sorted.pagesWritten, ewom.pagesWritten, chained.pagesWritten]).toEqual([2 * 511, 0, 0]);
  expect(sorted.mostComparisons).toBe(10);
  // The sorted keys, an array of 288, two of 96, and 31 keys that no array covers.
  expect(ewom.mostComparisons).toBe(10 + 9 + 2 * 7 + 31);
  expect(chained.comparisonsPerMiss).toBeLessThan(ewom.comparisonsPerMiss / 2);
  expect(rows['511 later keys, ascending']['flash-friendly'].mostComparisons).toBeGreaterThan(511);
});
