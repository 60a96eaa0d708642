import { expect, it } from 'vitest';
import { runVarve } from './run-varve.js';

it('prints the index rows under their promised keys', () => {
  const rows = JSON.parse(runVarve(['lab', 'index', '--keys', '6000', '--frames', '4', '--json']).stdout);
  expect(rows.map(({ name }) => name)).toEqual(['d-ipl', 'ipl', 'page', 'engine']);
  for (const key of ['nodeSplits', 'blockSplits', 'cleansings', 'pagesRead', 'pagesWritten']) {
    expect(rows[0][key]).toBeTypeOf('number');
  }
  expect(rows[0].pagesWritten).toBeGreaterThan(0);
});

it('prints the cache rows, the same for the same seed', () => {
  const words = ['lab', 'cache', '--accesses', '5000', '--pages', '500', '--frames', '20', '--asymmetry', '10'];
  const rows = JSON.parse(runVarve([...words, '--json']).stdout);
  expect(rows.map(({ name }) => name)).toEqual(['fd-buffer', 'best-fixed', 'lru', 'cflru', 'cfdc', 'casa', 'sawc']);
  for (const { reads, writes, cost } of rows) expect(cost).toBeCloseTo(reads + 10 * writes);
  expect(runVarve(words).stdout).toMatch(new RegExp(`^lru .* ${rows[2].cost.toFixed(4)} +100.0%`, 'm'));
});

it('prints a table of the smallest zoned load', () => {
  const { stdout } = runVarve(['lab', 'index', '--experiment', 'zoned', '--scale', '0.01']);
  expect(stdout).toMatch(/^postmark +index +journal[^]*^overwrite +index[^]*^page /m);
});

it.each([
  [['index', '--experiment', 'zonde'], 'did you mean zoned?'],
  [['index', '--frames', '1'], 'from 4 to'],
  [['index', '--load', 'postmark'], '--load has no effect on the insert experiment'],
  [['cache', '--experiment', 'writes', '--write-share', '0.5'], '--write-share has no effect'],
])('refuses %j', (words, message) => {
  const { status, stdout, stderr } = runVarve(['lab', ...words]);
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr).toContain(message);
});

it.each([
  ['index --experiment rivals --keys 1000', 'kmu-tree zb-tree cow-tree d-ipl'],
  ['leaf --leaves 1 --changes 100', 'flash-friendly ewom sorted'],
  ['records --pages 64 --queries 500 --scale 0.01', 'amg-buffer lru fd-buffer'],
  ['staging --writes 200', 'stable-buffer in-place engine'],
  ['chunks --scale 0.01', 'zns-chunk-cache copy-hot'],
  ['results --facts 1000', 'result-cache lru unscheduled'],
])("prints the rows of `lab %s` as JSON, and as a table beside the paper's figure", (words, names) => {
  const run = (...more) => runVarve(['lab', ...words.split(' '), ...more]).stdout;
  const rows = JSON.parse(run('--json'));
  expect(rows.map(({ name }) => name)).toEqual(expect.arrayContaining(names.split(' ')));
  const { name, paper } = rows.find((row) => row.paper);
  const lines = run().split('\n');
  expect(lines.filter((line) => line.startsWith(`${name} `) && line.endsWith(paper))).not.toEqual([]);
  expect(lines.join()).not.toMatch(/NaN|undefined|Infinity/);
});
