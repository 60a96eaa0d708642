// Where an inspector gets its answers: from the daemon of a mounted volume, or from an image that it only reads.
import { statSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import { ControlClient } from '../../fuse/control/client.js';
import { daemonOfImage } from '../../fuse/control/daemon-of-image.js';
import type { MountStats } from '../../fuse/control/protocol.js';
import type { Mount } from '../../fuse/mount-table.js';
import type { SnapshotSummary } from '../../store/sharing/snapshots.js';
import type { StoreStats, ZoneStats } from '../../store/stats.js';

/** Null stands for what only a mount has. */
export type VolumeStats = Omit<MountStats, 'pid' | 'collector' | 'cache'> & {
  pid: number | null;
  collector: Omit<MountStats['collector'], 'victim'> & { victim: string | null };
  cache: Omit<MountStats['cache'], 'policy'> & { policy: string | null };
};

export interface Source {
  readonly mount?: Mount;
  stats(): VolumeStats;
  zones(): ZoneStats[];
  snapshots(): SnapshotSummary[];
}

/** `path` is a directory on a mount, or an image. A mounted image answers through its daemon. */
export async function inspect<Result>(path: string, ask: (source: Source) => Result): Promise<Result> {
  const daemon = daemonOf(path);
  if (daemon) return ask(daemon);
  const { readImage } = await import('./image.js');
  const { Snapshots } = await import('../../store/sharing/snapshots.js');
  return readImage(path, (store) =>
    ask({
      stats: () => statsOfImage(store.stats()),
      zones: () => store.zones(),
      snapshots: () => new Snapshots(store).list(),
    }),
  );
}

/** The victim policy, the buffer and the cache in `stats` are this command's own, and say nothing about the image. */
function statsOfImage(stats: StoreStats): VolumeStats {
  return {
    pid: null,
    ...stats,
    buffer: { waitingBytes: 0, limitBytes: 0 },
    collector: { ...stats.collector, victim: null },
    cache: { ...stats.cache, policy: null, frames: 0, dirtyFrames: 0, cleanTarget: 0 },
    readBytes: 0,
    latency: { boundsSeconds: [], operations: {} },
  };
}

/** For what an image cannot do. `purpose` ends "mount it to …". */
export function requireDaemon(path: string, purpose: string): ControlClient {
  const daemon = daemonOf(path);
  if (daemon) return daemon;
  throw new UserError(`${path} is not mounted; mount it with \`varve mount\` to ${purpose}`);
}

/** Undefined for an image that is not mounted. */
export function daemonOf(path: string): ControlClient | undefined {
  let entry;
  try {
    entry = statSync(path, { throwIfNoEntry: false });
  } catch {
    // A mount that is dead, or another user's: its client says which.
    return ControlClient.holding(path);
  }
  if (entry === undefined) throw new UserError(`${path} does not exist; name a mounted directory or an image`);
  if (!entry.isDirectory()) return daemonOfImage(path);
  const daemon = ControlClient.holding(path);
  if (daemon) return daemon;
  throw new UserError(`${path} is not on a varve mount; name a mounted directory or an image`);
}
