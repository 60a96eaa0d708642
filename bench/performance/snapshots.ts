// What a snapshot and a clone cost, and how fast a volume with a thousand snapshots is beside one with none.
import { randomBytes, randomInt } from 'node:crypto';
import { closeSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { ControlClient } from '../../dist/fuse/control/client.js';
import { run, say } from '../../scripts/lib/run.js';
import { fio } from '../lib/fio.js';
import { millisecondsOf } from '../lib/measure.js';
import { figure, median, printTable } from '../lib/table.js';
import { growthOf, type Volume, withVolume } from '../lib/volume.js';

const BLOCK_BYTES = 4096;
const SNAPSHOTS = 1000;
const BLOCKS_PER_SNAPSHOT = 8;
const FILE_MIB = 128;
const FILE = { filename: 'file', size: `${FILE_MIB}m`, fallocate: 'none', end_fsync: 1 };
const RANDOM = { ...FILE, bs: '4k', norandommap: 1, direct: 1 };

/** `work` is followed by a commit. */
function costOf(volume: Volume, work: (daemon: ControlClient) => void) {
  const daemon = ControlClient.holding(volume.directory)!;
  daemon.commit();
  const before = daemon.stats().writes;
  const ms = millisecondsOf(() => (work(daemon), daemon.commit()));
  return { ms, bytes: growthOf(before, daemon.stats().writes).deviceBytes };
}

const take = (daemon: ControlClient, name: string) => daemon.changeSnapshot('create', Buffer.from(name), []);

/** Without snapshots, another file takes the space that they would hold, so both volumes are equally full. */
function age(volume: Volume, snapshots: number): void {
  const daemon = ControlClient.holding(volume.directory)!;
  fio(volume.directory, { ...FILE, rw: 'write', bs: '1m' });
  const descriptor = openSync(join(volume.directory, 'file'), 'r+');
  for (let count = 0; count < snapshots; count++) {
    for (let block = 0; block < BLOCKS_PER_SNAPSHOT; block++) {
      const offset = randomInt((FILE_MIB * 2 ** 20) / BLOCK_BYTES) * BLOCK_BYTES;
      writeSync(descriptor, randomBytes(BLOCK_BYTES), 0, BLOCK_BYTES, offset);
    }
    take(daemon, `${count}`);
  }
  closeSync(descriptor);
  const held = `${FILE_MIB * 1024 + (SNAPSHOTS * BLOCKS_PER_SNAPSHOT * BLOCK_BYTES) / 1024}k`;
  if (snapshots === 0) fio(volume.directory, { ...FILE, filename: 'other', size: held, rw: 'write', bs: '64k' });
}

function speedOf(volume: Volume, seed: number) {
  const before = volume.stats().writes;
  const { write } = fio(volume.directory, { ...RANDOM, rw: 'randwrite', randseed: seed });
  const { gcBytes } = growthOf(before, volume.stats().writes);
  const { read } = fio(volume.directory, { ...RANDOM, rw: 'randread', randseed: seed });
  return { writeIops: write.iops, readIops: read.iops, copiedMib: gcBytes / 2 ** 20 };
}

export async function measureSnapshots({ parent, rounds }: { parent: string; rounds: number }) {
  say('Cloning a file of 1 GiB, and taking a snapshot');
  const costs = await withVolume({ size: '4G', parent }, (volume) => {
    fio(volume.directory, { ...FILE, size: '1g', rw: 'write', bs: '1m' });
    const clone = costOf(volume, () => run('cp', ['file', 'copy'], { cwd: volume.directory }));
    return { clone, snapshot: costOf(volume, (daemon) => take(daemon, 'one')) };
  });
  say(`Taking ${SNAPSHOTS} snapshots, and overwriting what they hold`);
  const speeds = await withVolume({ size: '448M', parent }, (none) =>
    withVolume({ size: '448M', parent }, (many) => {
      age(none, 0);
      age(many, SNAPSHOTS);
      return Array.from(
        { length: rounds },
        (_, round) => [speedOf(none, round + 1), speedOf(many, round + 1)] as const,
      );
    }),
  );
  const of = (side: 0 | 1, key: keyof ReturnType<typeof speedOf>) => median(speeds.map((pair) => pair[side][key]));
  const [none, many] = ([0, 1] as const).map((side) => {
    return { writeIops: of(side, 'writeIops'), readIops: of(side, 'readIops'), copiedMib: of(side, 'copiedMib') };
  });
  return { ...costs, none: none!, many: many! };
}

export function printSnapshots({ clone, snapshot, none, many }: Awaited<ReturnType<typeof measureSnapshots>>): void {
  printTable(
    ['With its commit', 'ms', 'KiB written'],
    [
      ['cp of 1 GiB', figure(clone.ms), figure(clone.bytes / 1024)],
      ['snapshot create', figure(snapshot.ms), figure(snapshot.bytes / 1024)],
    ],
  );
  const row = (title: string, key: keyof typeof none) => [title, figure(none[key]), figure(many[key])];
  printTable(
    ['Random 4 KiB', 'No snapshots', `${figure(SNAPSHOTS)} snapshots`],
    [
      row('writes a second', 'writeIops'),
      row('MiB that the collector copied', 'copiedMib'),
      row('reads a second', 'readIops'),
    ],
  );
}
