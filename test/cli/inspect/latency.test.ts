import { expect, test } from 'vitest';
import { latencyTable } from '../../../src/cli/inspect/latency.js';

const boundsSeconds = [1e-5, 1e-3, 2];
const reading = (operations) => ({ boundsSeconds, operations });

test('percentiles are of the requests between two readings', () => {
  const idle = { count: 5, totalSeconds: 9, buckets: [0, 0, 5, 0] };
  const before = reading({ idle, write: { count: 9000, totalSeconds: 1, buckets: [0, 9000, 0, 0] } });
  const after = reading({ idle, write: { count: 10_000, totalSeconds: 7, buckets: [500, 9490, 8, 2] } });
  expect(latencyTable(before, after, 2).rows).toEqual([['write', '500', '6.0 ms', '10 µs', '1.0 ms', '>2.0 s']]);
});
