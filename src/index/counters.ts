/** What the index has done since mkfs. Runs store them in this order, so new ones go last. */
export function newIndexCounters() {
  return { nodeSplits: 0, groupSplits: 0, cleansings: 0, sectorsWritten: 0, records: 0, hits: 0, misses: 0 };
}

export type IndexCounters = ReturnType<typeof newIndexCounters>;
