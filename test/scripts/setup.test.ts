import { afterEach, expect, test, vi } from 'vitest';
import { installSystemPackages } from '../../scripts/lib/setup.js';

afterEach(() => vi.restoreAllMocks());

test('a user who is not root is told the one command that installs what is missing', () => {
  vi.spyOn(process, 'getuid').mockReturnValue(1000);
  expect(installSystemPackages({ sh: 'dash' })).toBeUndefined();
  expect(() =>
    installSystemPackages({ sh: 'dash', 'no-such-a': 'one', 'no-such-b': 'one', '/no/such': 'two' }),
  ).toThrow(/\n {2}sudo apt-get install -y --no-install-recommends one two$/);
});
