import { afterEach, expect, test, vi } from 'vitest';
import { whyNodeIsTooOld } from '../../bin/node-version.js';
import { installSystemPackages, isInstalled } from '../../scripts/lib/setup.js';

afterEach(() => vi.restoreAllMocks());

test('a user who is not root is told the one command that installs what is missing', () => {
  vi.spyOn(process, 'getuid').mockReturnValue(1000);
  expect(installSystemPackages({ sh: 'dash' })).toBeUndefined();
  expect(() =>
    installSystemPackages({ sh: 'dash', 'no-such-a': 'one', 'no-such-b': 'one', '/no/such': 'two' }),
  ).toThrow(/\n {2}sudo apt-get install -y --no-install-recommends one two$/);
});

test('a Node that is too old is told the version that it needs', () => {
  for (const old of ['8.17.0', '18.20.4', '20.9.0']) expect(whyNodeIsTooOld(old)).toContain('install Node 20.19');
  for (const enough of ['20.19.0', '22.1.0']) expect(whyNodeIsTooOld(enough)).toBeUndefined();
});

test('a library counts as installed when the loader knows it', () => {
  expect(['libc.so.6', 'libc.so.66', 'c.so.6'].map(isInstalled)).toEqual([true, false, false]);
});
