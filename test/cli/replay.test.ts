import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { PLACEMENT_NAMES } from '../../src/log/placement/registry.js';
import { scratchFolder } from '../scratch.js';
import { VICTIM_NAMES } from '../../src/log/victim/registry.js';
import { runVarve } from './run-varve.js';

/** Fills a segment of four blocks and rewrites one, so the other three are copied. */
const input = '0,W,0,16384,0\n0,W,0,4096,1\n';

test('every policy but fk is fed from one pipe', () => {
  const { stdout, stderr } = runVarve(['replay', '-', '--segment-size', '16K', '--json'], { input });
  const rows = JSON.parse(stdout);
  expect(rows.map(({ placement }) => placement)).toEqual(VICTIM_NAMES.flatMap(() => PLACEMENT_NAMES));
  expect(rows[0]).toEqual({
    placement: 'nosep',
    victim: 'greedy',
    userBlocks: 5,
    gcBlocks: 3,
    writeAmplification: 1.6,
  });
  expect(stderr).toBe('varve: reading the trace in the Alibaba layout\n');
});

test('a gzipped file gives a table with bars', () => {
  const path = `${scratchFolder()}/trace`;
  writeFileSync(path, gzipSync(input));
  const { stdout } = runVarve(['replay', path, '--segment-size', '16K', '--placement', 'nosep,fk']);
  expect(stdout).toMatch(/^20 KiB written over 16 KiB in 1 volume/);
  expect(stdout).toMatch(/^nosep +greedy +3 +1\.600 +█+\nfk /m);
});

test('a synthetic trace replays on a log of fixed size, which copies more the fuller it is', () => {
  const trace = runVarve(['trace', '--size', '8M', '--skew', '0']).stdout;
  const flags = ['--segment-size', '32K', '--placement', 'nosep', '--victim', 'greedy', '--json'];
  const rowAt = (fill) => JSON.parse(runVarve(['replay', '-', '--fill', fill, ...flags], { input: trace }).stdout)[0];
  const [half, full] = ['50%', '90%'].map(rowAt);
  expect(half.userBlocks).toBe(11 * 2048);
  // Uniform rewrites cost 1.26 and 5.2 in large segments, and less in small ones.
  expect(half.writeAmplification).toBeGreaterThan(1.05);
  expect(half.writeAmplification).toBeLessThan(1.26);
  expect(full.writeAmplification).toBeGreaterThan(2.5);
  expect(full.writeAmplification).toBeLessThan(5.2);
});

test('a log with one spare segment serves every policy, and says that classes share', () => {
  const trace = runVarve(['trace', '--size', '256K']).stdout;
  const { status, stderr } = runVarve(['replay', '-', '--fill', '99%', '--segment-size', '16K'], { input: trace });
  expect(status).toBe(0);
  expect(stderr).toMatch(/too few spare segments/);
});

test.each([
  [['-', '--fill', '90%', '--trigger', 'garbage:15%'], 2, /cannot be used with/],
  [['-', '--fill', '100%'], 2, /from 10% to 99%/],
  [['-', '--columns', 'op,offset'], 2, /no length/],
  [['missing.csv'], 1, /missing\.csv: no such file/],
  [['-', '--format', 'msr'], 1, /standard input: line 1: it should have 7 fields/],
  [['-', '--trigger', '15'], 2, /garbage:15%/],
  [['-', '--segment-size', '5000'], 2, /multiple of 4K/],
])('%j is refused in one line', (words, expected, message) => {
  const { status, stdout, stderr } = runVarve(['replay', ...words], { input });
  expect([status, stdout, stderr.split('\n').length]).toEqual([expected, '', 2]);
  expect(stderr).toMatch(message);
});
