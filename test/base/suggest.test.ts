import { expect, test } from 'vitest';
import { suggest } from '../../src/base/suggest.js';

const NAMES = ['sepbit', 'nosep', 'fk'];

test.each([
  ['sepbti', 'did you mean sepbit?'],
  ['SEPBIT', 'did you mean sepbit?'],
  ['ab', 'choose from sepbit, nosep, fk'],
  ['', 'choose from sepbit, nosep, fk'],
])('%j gets %j', (word, advice) => {
  expect(suggest(word, NAMES)).toBe(advice);
});
