import { expect, test } from 'vitest';
import { Meter } from '../../src/fuse/meter.js';

test('a time falls in the first bucket whose bound it does not pass', () => {
  const meter = new Meter();
  meter.histogram('unused');
  for (const elapsedMs of [0, 0.001, 0.004, 0.0041, 60_000]) meter.histogram('read').record(elapsedMs);
  const { boundsSeconds, operations } = meter.latency();
  expect(Object.keys(operations)).toEqual(['read']);
  const bounds = operations.read.buckets.flatMap((count, bucket) =>
    Array(count).fill(boundsSeconds[bucket] ?? Infinity),
  );
  expect(bounds).toEqual([1e-6, 1e-6, 4e-6, 8e-6, Infinity]);
});
