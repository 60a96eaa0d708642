import { formatSize } from '../../base/size.js';
import type { Timing } from '../../lab/stopwatch.js';

export function formatMicroseconds(us: number): string {
  const [value, unit] = us < 1000 ? [us, 'µs'] : us < 1e6 ? [us / 1000, 'ms'] : [us / 1e6, 's'];
  return `${Number(value.toFixed(value < 100 ? 1 : 0))} ${unit}`;
}

/** By title, for any table whose rows were timed on a modelled drive. */
export const TIMING_COLUMNS = {
  throughput: ({ timing }) => `${formatSize(timing.bytesPerSecond)}/s`,
  p99: ({ timing }) => formatMicroseconds(timing.p99Us),
  'p99.9': ({ timing }) => formatMicroseconds(timing.p999Us),
  longest: ({ timing }) => formatMicroseconds(timing.maxUs),
} satisfies Record<string, (row: { timing: Timing }) => string>;

export const TIMING_NOTE = "Times are the modelled drive's alone, with one request at a time.";
