import { InvalidArgumentError } from 'commander';
import { expect, test } from 'vitest';
import { choice, integer, listOf, number, size } from '../../src/cli/parsers.js';

test('values in range are read', () => {
  expect([size('1.5G'), size('4gib'), integer(1, 9)('9'), integer(1, 1e6)('1e6'), number(0.1, 9)('.5')]).toEqual([
    1.5 * 2 ** 30,
    2 ** 32,
    9,
    1e6,
    0.5,
  ]);
  expect(listOf(choice(['a', 'b']))('b,a')).toEqual(['b', 'a']);
});

test.each(['', ' ', '0', '10', '-1', '1.5', '0x5', '5x', 'NaN', 'Infinity'])('%j is not a whole 1 to 9', (text) => {
  expect(() => integer(1, 9)(text)).toThrow('give a whole number from 1 to 9');
});

test('a refused value is bad usage', () => {
  expect(() => size('big')).toThrow(InvalidArgumentError);
  expect(() => listOf(choice(['greedy']))('greedy,gredy')).toThrow('"gredy" is not known; did you mean greedy?');
});
