// Section V of the kμ-tree's paper: pages of 2 KiB, and entries of 8 bytes. It names no order of inserts.
// Here they ascend, which gives its three levels for 10,000 keys; random ones fill the leaves better, and give two.
import { assert } from '../../base/errors.js';
import { Random } from '../../base/random.js';
import { KIB } from '../../base/size.js';
import type { Trial } from '../experiment.js';
import { NodeLru, PageLru } from './kmu-caches.js';
import { KmuTree } from './kmu-tree.js';
import { countsOf, SequentialPages } from './pages.js';
import type { RivalRow, RivalsSetup } from './row.js';

const PAGE_BYTES = 2 * KIB;
const SEARCHES = 100_000;
/** The paper's tree of three levels, and the largest whose size it gives. */
const SMALL_KEYS = 10_000;
const SIZED_KEYS = 30_000;
const NORMAL_DEVIATION = 500;

function normal(random: Random, keys: number): number {
  for (;;) {
    const deviations = Math.sqrt(-2 * Math.log(1 - random.fraction())) * Math.cos(2 * Math.PI * random.fraction());
    const key = Math.floor(keys / 2 + NORMAL_DEVIATION * deviations);
    if (key >= 0 && key < keys) return key;
  }
}

const DISTRIBUTIONS = [
  { title: 'uniform', draw: (random: Random, keys: number) => random.below(keys), paper: 'reads 84-91%' },
  { title: 'normal', draw: normal, paper: 'reads 48-80%' },
];

function build(keys: number, k: number, { frames }: RivalsSetup) {
  const pages = new SequentialPages(PAGE_BYTES);
  const tree = new KmuTree(pages, k, (flash) => new PageLru(flash, frames));
  for (let key = 0; key < keys; key++) tree.put(key, keys - key);
  return { pages, tree };
}

function searchRows(keys: number, setup: RivalsSetup): RivalRow[] {
  const { pages, tree } = build(keys, 0.5, setup);
  return DISTRIBUTIONS.flatMap(({ title, draw, paper }) =>
    [PageLru, NodeLru].map((Cache) => {
      tree.useCache((flash) => new Cache(flash, setup.frames));
      pages.reads = pages.writes = 0;
      const random = new Random(setup.seed + 1);
      for (let done = 0; done < SEARCHES; done++) {
        const key = draw(random, keys);
        assert(tree.get(key) === keys - key, 'a key is found');
      }
      const workload = `${title} searches of ${keys} keys`;
      const row = { name: 'kmu-tree-lru', workload, ...countsOf(tree, pages), operations: SEARCHES };
      return Cache === PageLru ? row : { ...row, name: 'kmu-tree', paper };
    }),
  );
}

function sizeRows(keys: number, setup: RivalsSetup): RivalRow[] {
  const row = (name: string, k: number) => {
    const { pages, tree } = build(keys, k, setup);
    return { name, workload: `${keys} inserts, k = 0.5 and 0.7`, ...countsOf(tree, pages), operations: keys };
  };
  return [row('mu-tree', 0.5), { ...row('kmu-tree', 0.7), paper: 'size 65-75%' }];
}

export function kmuTrials(setup: RivalsSetup): Trial<RivalRow>[] {
  const sizes = new Set([Math.min(SMALL_KEYS, setup.keys), setup.keys]);
  return [
    ...[...sizes].map((keys) => ({ label: 'kmu-tree, searches', run: () => searchRows(keys, setup) })),
    { label: 'kmu-tree, size', run: () => sizeRows(Math.min(SIZED_KEYS, setup.keys), setup) },
  ];
}
