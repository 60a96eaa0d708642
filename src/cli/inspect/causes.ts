import type { Writes } from '../../store/stats.js';

/** Why bytes reach the device. Together they make `deviceBytes`. */
export const CAUSES = [
  { key: 'dataBytes', name: 'data', colour: 'blue', meaning: 'file blocks that applications wrote' },
  { key: 'gcBytes', name: 'collection', colour: 'yellow', meaning: 'live blocks copied to free their zones' },
  { key: 'indexBytes', name: 'index', colour: 'green', meaning: 'tree nodes and their log sectors' },
  { key: 'journalBytes', name: 'journal', colour: 'magenta', meaning: 'commit runs and checkpoints' },
  { key: 'otherBytes', name: 'padding', colour: 'gray', meaning: 'padding, summaries and anchors' },
] as const;

export function writesBetween(before: Writes, after: Writes): Writes {
  const keys = Object.keys(after) as (keyof Writes)[];
  return Object.fromEntries(keys.map((key) => [key, after[key] - before[key]])) as Record<keyof Writes, number>;
}

/** Bytes on the device for each byte requested, and a dash where none were. */
export function formatAmplification(bytes: number, { requestedBytes }: Writes): string {
  return requestedBytes > 0 ? (bytes / requestedBytes).toFixed(2) : '-';
}
