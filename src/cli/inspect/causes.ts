import type { Savings, Writes } from '../../store/stats.js';

/** Why bytes reach the device. Together they make `deviceBytes`. */
export const CAUSES = [
  { key: 'dataBytes', name: 'data', colour: 'blue', meaning: 'file blocks that applications wrote' },
  { key: 'gcBytes', name: 'collection', colour: 'yellow', meaning: 'live blocks copied to free their zones' },
  { key: 'indexBytes', name: 'index', colour: 'green', meaning: 'tree nodes and their log sectors' },
  { key: 'journalBytes', name: 'journal', colour: 'magenta', meaning: 'commit runs and checkpoints' },
  { key: 'otherBytes', name: 'padding', colour: 'gray', meaning: 'padding, summaries and anchors' },
] as const;

/** Why bytes that were asked for never reach it. */
export const SAVINGS = [
  { key: 'absorbedBytes', name: 'absorbed', meaning: 'overwritten or deleted while in memory' },
  { key: 'compressedBytes', name: 'compressed', meaning: 'squeezed out, or zeros' },
  { key: 'unchangedBytes', name: 'unchanged', meaning: 'written as they already were' },
  { key: 'clonedBytes', name: 'cloned', meaning: 'copied by sharing blocks' },
] as const;

export function growthOf<Counts extends Writes | Savings>(before: Counts, after: Counts): Counts {
  const keys = Object.keys(after) as (keyof Counts)[];
  return Object.fromEntries(keys.map((key) => [key, Number(after[key]) - Number(before[key])])) as unknown as Counts;
}

/** Bytes on the device for each byte requested, and a dash where none were. */
export function formatAmplification(bytes: number, { requestedBytes }: Writes): string {
  return requestedBytes > 0 ? (bytes / requestedBytes).toFixed(2) : '-';
}
