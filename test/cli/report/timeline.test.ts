import { expect, test } from 'vitest';
import { Timeline } from '../../../src/cli/report/timeline.js';

test('a day is kept in a few even samples, from its start to its end', () => {
  const timeline = new Timeline();
  let atMs = 0;
  for (; atMs < 86_400_000; atMs += timeline.intervalMs) timeline.add({ seconds: atMs / 1000 });
  const seconds = timeline.samples.at(-1).seconds + 0.001;
  timeline.end({ seconds });

  const times = timeline.samples.map((sample) => sample.seconds);
  const gaps = times.slice(1).map((time, index) => time - times[index]);
  expect([times[0], times.at(-1)]).toEqual([0, seconds]);
  expect(times.length).toBeGreaterThanOrEqual(80);
  expect(times.length).toBeLessThanOrEqual(161);
  expect(Math.max(...gaps) - Math.min(...gaps)).toBeLessThan(0.01);
});
