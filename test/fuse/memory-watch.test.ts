import { expect, it } from 'vitest';
import { MemoryWatch } from '../../src/fuse/memory-watch.js';

const AMPLE = { residentBytes: 2 ** 28, availableBytes: 2 ** 30, heapBytes: 2 ** 25, heapLimitBytes: 2 ** 30 };

it.each([
  [{}, []],
  [{ availableBytes: 2 ** 24 }, [expect.stringMatching(/running short: the daemon uses 256 MiB, and only 16 MiB/)]],
  [{ heapBytes: 0.8 * 2 ** 30 }, [expect.stringMatching(/running short: .* of a heap of 1 GiB/)]],
])('warns once in a while, and only if memory is short: %j', (use, expected) => {
  const warnings = [];
  const watch = new MemoryWatch(
    (message) => warnings.push(message),
    () => ({ ...AMPLE, ...use }),
  );
  for (let nowMs = 0; nowMs < 60_000; nowMs += 20) watch.check(nowMs);
  expect(warnings).toEqual(expected);
});
