// Runs a load on a fresh filesystem, and counts the bytes that its device takes from one sync to the next.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { Random } from '../../dist/base/random.js';
import { run } from '../../scripts/lib/run.js';
import { type Mounted, mountPeer, type Peer } from '../lib/peer.js';
import { growthOf, mountVolume } from '../lib/volume.js';
import type { Load } from './load.js';

const SIZE = '512M';
const SECTOR_BYTES = 512;
/** Its place in a block device's `stat` file. */
const SECTORS_WRITTEN = 6;

export interface Setting {
  readonly parent: string;
  readonly variant: number;
  /** For varve's mount. */
  readonly options: readonly string[];
}

export function measureVarve(load: Load, { parent, variant, options }: Setting) {
  const all = [...(load.changesUser ? ['allow_other'] : []), ...options].join(',');
  const volume = mountVolume({ size: SIZE, mkfs: ['--zone-size', '2M'], parent, options: all });
  const [before, after] = countAround(load, volume, variant, () => volume.stats());
  return {
    writes: growthOf(before.writes, after.writes),
    savings: growthOf(before.savings ?? {}, after.savings ?? {}),
  };
}

/** Returns the bytes that the loop device took. */
export function measurePeer(load: Load, peer: Peer, { parent, variant }: Setting): number {
  const mounted = mountPeer(peer, SIZE, parent);
  const [before, after] = countAround(load, mounted, variant, () => {
    const device = basename(
      run('findmnt', ['--noheadings', '--nofsroot', '--output', 'SOURCE', mounted.directory]).trim(),
    );
    return Number(readFileSync(`/sys/block/${device}/stat`, 'utf8').trim().split(/\s+/)[SECTORS_WRITTEN]);
  });
  return (after - before) * SECTOR_BYTES;
}

/** Removes the filesystem, whatever happens. */
function countAround<Count>(load: Load, mounted: Mounted, variant: number, count: () => Count): [Count, Count] {
  const { directory } = mounted;
  const syncAndCount = () => {
    run('sync', ['--file-system', directory]);
    // That empties the kernel's cache, but only an fsync reaches a FUSE daemon.
    run('sync', [directory]);
    return count();
  };
  try {
    const work = load.prepare({ directory, variant, random: new Random(1 + variant) });
    const before = syncAndCount();
    work();
    return [before, syncAndCount()];
  } finally {
    mounted.remove();
  }
}
