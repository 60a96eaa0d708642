import { expect, test } from 'vitest';
import { bar } from '../../src/cli/output/bar.js';
import { table } from '../../src/cli/output/table.js';
import { countOf, escapeControls, formatCount, formatPercent } from '../../src/cli/output/text.js';

test('control characters are spelt out, and other scripts are kept', () => {
  expect(escapeControls('a\n\x1b[2J\x9b\u202eб 日本')).toBe('a\\x0a\\x1b[2J\\x9b\\u202eб 日本');
});

test('counts and shares', () => {
  expect([formatCount(999), formatCount(1234567.6), countOf(1, 'zones'), countOf(1000, 'zones')]).toEqual([
    '999',
    '1,234,568',
    '1 zone',
    '1,000 zones',
  ]);
  expect([formatPercent(1, 3, 1), formatPercent(0, 0)]).toEqual(['33.3%', '-']);
  expect([formatPercent(9999, 10000, 1), formatPercent(5, 5)]).toEqual(['99.9%', '100%']);
});

test('a bar keeps its width, and shows anything above nothing', () => {
  expect([0, NaN, 1e-9, 0.625, 1, 7].map((share) => bar(share, 4))).toEqual([
    '    ',
    '    ',
    '▏   ',
    '██▌ ',
    '████',
    '████',
  ]);
});

test('a table lines up by what is visible', () => {
  const red = '\x1b[31mab\x1b[39m';
  expect(table(['name', 'n'], [[red, '100']])).toBe(`name    n\n${red}    100`);
});
