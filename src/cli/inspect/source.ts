// Where an inspector gets its answers: from the daemon of a mounted volume, or from an image that it only reads.
import { statSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import { ControlClient } from '../../fuse/control/client.js';
import type { MountStats } from '../../fuse/control/protocol.js';
import { type Mount, mountOfImage } from '../../fuse/mount-table.js';
import type { ZoneStats } from '../../store/stats.js';

export type VolumeStats = Omit<MountStats, 'pid'> & { pid: number | null };

export interface Source {
  readonly mount?: Mount;
  stats(): VolumeStats;
  zones(): ZoneStats[];
}

/** `path` is a directory on a mount, or an image. A mounted image answers through its daemon. */
export async function inspect<Result>(path: string, ask: (source: Source) => Result): Promise<Result> {
  const daemon = daemonOf(path);
  if (daemon) return ask(daemon);
  const { readImage } = await import('./image.js');
  return readImage(path, (store) =>
    ask({
      stats: () => ({ pid: null, ...store.stats(), readBytes: 0, latency: { boundsSeconds: [], operations: {} } }),
      zones: () => store.zones(),
    }),
  );
}

/** For what an image cannot do. `purpose` ends "mount it to …". */
export function requireDaemon(path: string, purpose: string): ControlClient {
  const daemon = daemonOf(path);
  if (daemon) return daemon;
  throw new UserError(`${path} is not mounted; mount it with \`varve mount\` to ${purpose}`);
}

function daemonOf(path: string): ControlClient | undefined {
  let entry;
  try {
    entry = statSync(path, { throwIfNoEntry: false });
  } catch {
    // A mount that is dead, or another user's: its client says which.
    return ControlClient.holding(path);
  }
  if (entry === undefined) throw new UserError(`${path} does not exist; name a mounted directory or an image`);
  if (!entry.isDirectory()) {
    const mount = mountOfImage(path);
    return mount && new ControlClient(mount);
  }
  const daemon = ControlClient.holding(path);
  if (daemon) return daemon;
  throw new UserError(`${path} is not on a varve mount; name a mounted directory or an image`);
}
