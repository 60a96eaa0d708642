import { expect, it } from 'vitest';
import { ZONED_EXPERIMENTS } from '../../../src/lab/index/zoned.js';

function run(experiment, load, scale = 0.1) {
  const rows = ZONED_EXPERIMENTS[experiment]({ loads: [load], scale }).flatMap((trial) => trial.run(() => {}));
  return Object.fromEntries(rows.map((row) => [row.name, row]));
}

it.each(['postmark', 'overwrite'])('writes under a fifth of what whole nodes take: %s', (load) => {
  const rows = run('ablation', load);
  expect(rows.engine.pagesWritten).toBeLessThan(rows.page.pagesWritten / 5);
  expect(rows['no-d-ipl'].cleansings).toBe(0);
  expect(rows.engine.pagesWritten).toBeLessThan(rows['no-delayed-writes'].pagesWritten / 2);
  expect(rows['no-delayed-writes'].pagesWritten).toBeLessThan(rows.page.pagesWritten / 2);
});

it('cleanses early in the background of a real store, which saves reads', () => {
  const rows = run('cleansing', 'bursts', 0.2);
  for (const name of ['read-share', 'read-cost', 'idle']) {
    expect(rows[name].generalCost, name).toBeLessThan(rows.full.generalCost);
  }
});
