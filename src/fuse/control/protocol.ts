// Inspectors talk to the daemon by reading extended attributes that are never listed or stored. The name is the
// question, `varve.<query>:<number>:…`, and the value is the answer in JSON. The kernel checks read permission on
// the path first, so the channel lets in exactly those whom the mount does.
import type { ScrubProgress } from '../../fs/check/scrub.js';
import type { FileLifetime } from '../../fs/lifetimes/verdict.js';
import type { CollectionProgress, Extent, StoreStats, ZoneStats } from '../../store/stats.js';
import { ATIME_POLICIES, LIVE_OPTIONS, type LiveOptions, type MountOptions } from '../settings.js';

export const CONTROL_PREFIX = 'varve.';
/** These two are set and not read, since a snapshot's name would not fit in theirs. It is the value. */
export const SNAPSHOT_ORDERS = {
  create: `${CONTROL_PREFIX}snapshot.create`,
  delete: `${CONTROL_PREFIX}snapshot.delete`,
};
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
/** So many characters fit one answer, however they are escaped. */
export const PAGE_CHARACTERS = 10_000;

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

export interface About {
  /** See `fileIdOf`. */
  imageId: string | undefined;
  options: MountOptions;
  logFile: string | undefined;
  isHostShort: boolean;
}

interface ListedSnapshot {
  /** Its bytes, as Latin-1. */
  name: string;
  createdAt: number;
  heldBytes: number;
}

/** As many as always fit in one answer. */
export const PAGE_SNAPSHOTS = 32;

export interface Answers {
  /** Takes a listing's number, or 0 for a new one, and the first snapshot. There is no page while it is measuring. */
  snapshots: { listing: number; page?: ListedSnapshot[] };
  pid: number;
  about: About;
  /** Takes the new options, as `encodeLiveOptions` gives them. The answer is why that failed, or null. */
  remount: string | null;
  stats: MountStats;
  /** Takes the first zone. A page that is not full is the last. */
  zones: ZoneStats[];
  /** Takes the first block and a count, and is asked of the file itself. */
  extents: Extent[];
  /** Is asked of the file itself. */
  lifetime: FileLifetime;
  /** Takes 0 to begin a collection, and 1 to go on with it. */
  gc: CollectionProgress;
  /** Takes the new count of zones. The answer is why that failed, or null. */
  grow: string | null;
  /** Takes 0 to begin a scrub, and its id to go on. The next step should wait for `restMs`. */
  scrub: ScrubProgress & { id: number; restMs: number };
  /** A page of the JSON of a scrub's problems. Takes its id and an offset. The last page is not full, and ends the scrub. */
  problems: string;
}

const LIVE_FLAGS = LIVE_OPTIONS.filter((key) => key !== 'atime');

export function encodeLiveOptions(options: LiveOptions): [number, number] {
  const bits = LIVE_FLAGS.reduce((bits, key, place) => bits | (Number(options[key]) << place), 0);
  return [bits, ATIME_POLICIES.indexOf(options.atime)];
}

export function decodeLiveOptions(bits: number, atime: number): LiveOptions {
  const flags = Object.fromEntries(LIVE_FLAGS.map((key, place) => [key, ((bits >> place) & 1) === 1]));
  return { ...flags, atime: ATIME_POLICIES[atime] ?? 'relatime' } as LiveOptions;
}
