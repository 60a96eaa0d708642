// The FD-Buffer paper's set-up with a sixteenth of the pages and frames.
import { expect, it } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { TwoPools } from '../../../src/index/cache/two-pools.js';
import { CACHE_EXPERIMENTS, PAPER_SETUP } from '../../../src/lab/cache/experiments.js';
import { simulate } from '../../../src/lab/cache/simulate.js';
import { Zipf } from '../../../src/lab/zipf.js';

const SETUP = { ...PAPER_SETUP, pages: 16_384, frames: 512, accesses: 240_000 };

it.each(['paper', 'changing'])('FD-Buffer beats LRU and CFLRU, and is near the best fixed split: %s', (experiment) => {
  const rows = CACHE_EXPERIMENTS[experiment](SETUP).flatMap((trial) => trial.run(() => {}));
  for (const { workload, cost } of rows.filter(({ name }) => name === 'fd-buffer')) {
    const costOf = (name) => rows.find((row) => row.name === name && row.workload === workload).cost;
    expect(cost, workload).toBeLessThan(Math.min(costOf('lru'), costOf('cflru'), 1.05 * costOf('best-fixed')));
  }
});

it('charges a read for each miss, and the asymmetry for each dirty eviction', () => {
  const pages = Uint32Array.from({ length: 600 }, (_, at) => at % 4);
  const trace = {
    pages,
    writes: Uint8Array.from(pages, (page) => page % 2),
    clusters: new Uint32Array(4),
    frameCount: 2,
  };
  expect(
    simulate(
      trace,
      () => 10,
      () => new TwoPools(2, 1),
    ),
  ).toMatchObject({ reads: 1, writes: 0.5, cost: 6, cleanShare: 0.5 });
});

it("draws ranks in Zipf's proportions", () => {
  const [zipf, random] = [new Zipf(3, 1), new Random(1)];
  const counts = [0, 0, 0];
  for (let draw = 0; draw < 110_000; draw++) counts[zipf.draw(random)]++;
  expect(counts.map((count) => Math.round(count / 1000))).toEqual([60, 30, 20]);
});
