// The d-IPL paper's experiments at a tenth of their size, keys and frames alike.
import { expect, it } from 'vitest';
import { deleteTrials, insertTrials, searchTrials } from '../../../src/lab/index/paper.js';

const run = (trials) => trials.flatMap((trial) => trial.run(() => {}));

it("reproduces Table 1's proportions", () => {
  const [dIpl, ipl, page, engine] = run(insertTrials({ keys: 100_000, frames: 50, seed: 1 }));
  expect([dIpl, ipl, page, engine].map(({ name }) => name)).toEqual(['d-ipl', 'ipl', 'page', 'engine']);
  expect(Math.abs(dIpl.nodeSplits / 283 - 1)).toBeLessThan(0.1);
  expect(Math.abs(dIpl.blockSplits / 27.7 - 1)).toBeLessThan(0.2);
  expect(Math.abs(dIpl.cleansings / 921 - 1)).toBeLessThan(0.3);
  expect(Math.abs(ipl.cleansings / 3614 - 1)).toBeLessThan(0.15);
  expect(dIpl.pagesWritten).toBeLessThan(ipl.pagesWritten / 2);
  expect(engine.pagesWritten).toBeLessThan(dIpl.pagesWritten / 5);
  expect(page.generalCost).toBe(page.pagesRead + 8 * page.pagesWritten);
  expect(page.unitCostBytes).toBe(2048 * (page.pagesRead + page.pagesWritten));
});

it('reads a node for each miss, and no log, once all is cleansed', () => {
  const rows = run(searchTrials({ keys: 10_000, frames: 6, seed: 1 }));
  const reads = (name, workload) => rows.find((row) => row.name === name && row.workload === workload).pagesRead;
  for (const name of ['d-ipl', 'ipl']) {
    expect(reads(name, 'search after cleansing')).toBe(reads('page', 'search after cleansing'));
    expect(reads(name, 'search')).toBeGreaterThan(reads('page', 'search'));
  }
});

it('leaves one block when deletes keep up with inserts', () => {
  const rows = run(deleteTrials({ keys: 10_000, frames: 6, seed: 1 })).filter(({ name }) => name === 'd-ipl');
  expect(rows[0]).toMatchObject({ workload: 'insert:delete 5:5', blocks: 1, nodeSplits: 0 });
  expect(rows[2].nodeSplits).toBeGreaterThan(rows[1].nodeSplits);
});
