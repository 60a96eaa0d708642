// Inspectors talk to the daemon by reading extended attributes that are never listed or stored. The name is the
// question, `varve.<query>:<number>:…`, and the value is the answer in JSON. The kernel checks read permission on
// the path first, so the channel lets in exactly those whom the mount does.
import type { CollectionProgress, Extent, StoreStats, ZoneStats } from '../../store/stats.js';

export const CONTROL_PREFIX = 'varve.';
/** The longest value of an attribute that the kernel carries. */
export const ANSWER_BYTES = 65536;
/** As many zones or extents as always fit in one answer. */
export const PAGE_ITEMS = 256;

export interface OperationLatency {
  count: number;
  totalSeconds: number;
  /** How many took at most each bound, and longer than the one before. The last has no upper bound. */
  buckets: number[];
}

/** The time that the daemon spent on requests, from the mount on. Operations that never ran are left out. */
export interface Latency {
  boundsSeconds: number[];
  operations: Record<string, OperationLatency>;
}

export interface MountStats extends StoreStats {
  pid: number;
  /** File bytes that the kernel has read since the mount. */
  readBytes: number;
  latency: Latency;
}

export interface Answers {
  pid: number;
  stats: MountStats;
  /** Takes the first zone. A page that is not full is the last. */
  zones: ZoneStats[];
  /** Takes the first block and a count, and is asked of the file itself. */
  extents: Extent[];
  /** Takes 0 to begin a collection, and 1 to go on with it. */
  gc: CollectionProgress;
}
