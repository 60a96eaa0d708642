import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { PLACEMENT_NAMES } from '../../src/log/placement/registry.js';
import { scratchFolder } from '../scratch.js';
import { runVarve } from './run-varve.js';

/** Fills a segment of four blocks and rewrites one, so the other three are copied. */
const input = '0,W,0,16384,0\n0,W,0,4096,1\n';

test('every policy but the oracle is fed from one pipe', () => {
  const { stdout, stderr } = runVarve(['replay', '-', '--segment-size', '16K', '--json'], { input });
  const rows = JSON.parse(stdout);
  expect(rows.map(({ placement }) => placement)).toEqual([...PLACEMENT_NAMES, ...PLACEMENT_NAMES]);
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

test.each([
  [['missing.csv'], 1, /missing\.csv: no such file/],
  [['-', '--format', 'msr'], 1, /standard input: line 1: it should have 7 fields/],
  [['-', '--trigger', '15'], 2, /garbage:15%/],
  [['-', '--segment-size', '5000'], 2, /multiple of 4K/],
])('%j is refused in one line', (words, expected, message) => {
  const { status, stdout, stderr } = runVarve(['replay', ...words], { input });
  expect([status, stdout, stderr.split('\n').length]).toEqual([expected, '', 2]);
  expect(stderr).toMatch(message);
});
