import { describe, expect, it } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { CowTree } from '../../../src/lab/rivals/cow-tree.js';
import { NodeLru, PageLru } from '../../../src/lab/rivals/kmu-caches.js';
import { kmuTrials } from '../../../src/lab/rivals/kmu-experiments.js';
import { KmuTree } from '../../../src/lab/rivals/kmu-tree.js';
import { mixTrials } from '../../../src/lab/rivals/mixes.js';
import { ConventionalPages, SequentialPages } from '../../../src/lab/rivals/pages.js';
import { RIVALS_SETUP } from '../../../src/lab/rivals/row.js';
import { ZbTree } from '../../../src/lab/rivals/zb-tree.js';
import { rowsOf } from '../rows.js';

const kmu = (k, Cache) => (pages) => new KmuTree(pages, k, (flash) => new Cache(flash, 3));
const TREES = {
  'cow-tree': (pages) => new CowTree(pages, 4),
  'zb-tree': (pages, conventional) => new ZbTree(conventional, pages, 8),
  'kmu-tree with LRU': kmu(0.5, PageLru),
  'kmu-tree with LRU-N': kmu(0.5, NodeLru),
  'kmu-tree, k = 0.6': kmu(0.6, NodeLru),
};

describe.each(Object.entries(TREES))('%s', (_, create) => {
  it.each([1, 2])('holds what a Map does as it grows and shrinks, and leaks no page: seed %i', (seed) => {
    const [pages, conventional] = [new SequentialPages(512), new ConventionalPages(512)];
    const tree = create(pages, conventional);
    const [model, random, keys] = [new Map(), new Random(seed), 700];
    const check = () => {
      const all = Array.from({ length: keys }, (_, key) => key);
      expect(all.map((key) => tree.get(key))).toEqual(all.map((key) => model.get(key)));
    };
    let tallest = 0;
    for (const putShare of [0.9, 0.5, 0.05, 1, 0.3]) {
      for (let done = 0; done < 4000; done++) {
        const key = random.below(keys);
        if (random.chance(putShare)) tree.put(key, model.set(key, random.below(2 ** 32)).get(key));
        else expect(tree.delete(key)).toBe(model.delete(key));
        tallest = Math.max(tallest, tree.height);
        if (done % 500 === 0) check();
      }
    }
    for (const key of model.keys()) expect(tree.delete(key) && model.delete(key)).toBe(true);
    check();
    expect(tallest).toBeGreaterThanOrEqual(3);
    // A full ZB+-tree node that is emptied through its log may stay, as in the paper.
    expect(pages.liveCount + conventional.liveCount).toBeLessThanOrEqual(tree instanceof ZbTree ? 40 : 1);
  });
});

it('moves a full ZB+-tree leaf to a sequential zone, and logs its changes in the conventional one', () => {
  const [conventional, sequential] = [new ConventionalPages(512), new SequentialPages(512)];
  const tree = new ZbTree(conventional, sequential, 4);
  for (const key of [1, 2, 3]) tree.put(key, 0);
  expect(sequential.writes).toBe(0);
  tree.put(4, 0);
  expect([sequential.liveCount, conventional.liveCount]).toEqual([1, 1]);
  for (const key of [1, 2, 3]) tree.put(key, 1);
  expect([sequential.writes, conventional.liveCount, tree.get(3), tree.get(4)]).toEqual([1, 2, 1, 0]);
  tree.put(4, 1);
  expect([sequential.writes, conventional.liveCount], 'a full log becomes the leaf').toEqual([2, 1]);
});

it('reads less with LRU-N, and takes less room with a larger k', () => {
  const rows = rowsOf(kmuTrials({ ...RIVALS_SETUP, keys: 10_000 }));
  for (const keys of ['uniform', 'normal']) {
    const searches = rows[`${keys} searches of 10000 keys`];
    expect(searches['kmu-tree'].pagesRead).toBeLessThan(0.95 * searches['kmu-tree-lru'].pagesRead);
  }
  const sizes = rows['10000 inserts, k = 0.5 and 0.7'];
  expect(sizes['kmu-tree'].liveBytes).toBeLessThan(0.85 * sizes['mu-tree'].liveBytes);
});

it('writes a path for each change with copy-on-write, and about a page with the others', () => {
  const rows = rowsOf(mixTrials({ ...RIVALS_SETUP, keys: 4000, fanout: 32 }))['insert:delete:search 50:50:0'];
  const each = (name) => rows[name].pagesWritten / rows[name].operations;
  expect(each('cow-tree')).toBeGreaterThanOrEqual(3);
  for (const name of ['zb-tree', 'kmu-tree']) expect(each(name), name).toBeLessThan(1.3);
  expect(rows['zb-tree'].conventionalPagesWritten).toBeGreaterThan(0.9 * rows['zb-tree'].pagesWritten);
  expect(each('engine-batched')).toBeLessThan(0.2);
});
