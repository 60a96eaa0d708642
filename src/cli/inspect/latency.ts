import type { Latency } from '../../fuse/control/protocol.js';
import { formatCount } from '../output/text.js';

const PERCENTILES = [50, 99, 99.9];

/** The requests between two readings, the busiest operation first. A percentile is its bucket's upper bound. */
export function latencyTable(before: Latency | undefined, after: Latency, seconds?: number) {
  const operations = Object.entries(after.operations).map(([name, { count, totalSeconds, buckets }]) => {
    const earlier = before?.operations[name];
    return {
      name,
      count: count - (earlier?.count ?? 0),
      totalSeconds: totalSeconds - (earlier?.totalSeconds ?? 0),
      buckets: buckets.map((bucket, index) => bucket - (earlier?.buckets[index] ?? 0)),
    };
  });
  const rows = operations
    .filter(({ count }) => count > 0)
    .sort((first, second) => second.totalSeconds - first.totalSeconds)
    .map(({ name, count, totalSeconds, buckets }) => [
      name,
      formatCount(count / (seconds ?? 1)),
      formatSeconds(totalSeconds / count),
      ...PERCENTILES.map((percentile) => {
        let seen = 0;
        const bound = after.boundsSeconds[buckets.findIndex((bucket) => 100 * (seen += bucket) >= percentile * count)];
        return bound === undefined ? `>${formatSeconds(after.boundsSeconds.at(-1)!)}` : formatSeconds(bound);
      }),
    ]);
  const header = ['operation', seconds ? 'per second' : 'count', 'mean', ...PERCENTILES.map((share) => `p${share}`)];
  return { header, rows };
}

export function formatSeconds(seconds: number): string {
  if (seconds < 0.001) return `${Math.round(seconds * 1e6)} µs`;
  const [value, unit] = seconds < 1 ? [seconds * 1000, 'ms'] : [seconds, 's'];
  return `${value.toFixed(value < 100 ? 1 : 0)} ${unit}`;
}
