// What a snapshot and a clone cost, and how fast a volume with a thousand snapshots is beside one with none.
import { randomBytes, randomInt } from 'node:crypto';
import { closeSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { ControlClient } from '../../dist/fuse/control/client.js';
import { run, say } from '../../scripts/lib/run.js';
import { fio, type FioOptions } from '../lib/fio.js';
import { millisecondsOf } from '../lib/measure.js';
import { figure, median, printTable } from '../lib/table.js';
import { growthOf, type Volume, withVolume } from '../lib/volume.js';

const BLOCK_BYTES = 4096;
const SNAPSHOTS = 1000;
const BLOCKS_PER_SNAPSHOT = 16;
const FILE_BLOCKS = 16_384;
const FILE = { filename: 'file', size: FILE_BLOCKS * BLOCK_BYTES, fallocate: 'none', end_fsync: 1 };
/** The snapshots' changes fall within so many, so that each chunk of the map has hundreds of versions. */
const HOT_BLOCKS = 1024;
const IN_ORDER = { ...FILE, rw: 'write', bs: '1m' };
const AT_RANDOM = { ...FILE, rw: 'randwrite', bs: '4k', direct: 1 };

const daemonOf = (volume: Volume) => ControlClient.holding(volume.directory)!;
const take = (daemon: ControlClient, name: string) => daemon.changeSnapshot('create', Buffer.from(name), []);

/** `work` is followed by a commit. */
function costOf(volume: Volume, work: (daemon: ControlClient) => void) {
  const daemon = daemonOf(volume);
  daemon.commit();
  const before = daemon.stats().writes;
  const ms = millisecondsOf(() => (work(daemon), daemon.commit()));
  return { ms, bytes: growthOf(before, daemon.stats().writes).deviceBytes };
}

/** A new mount has nothing of the file's map in its cache. */
function costsOf(parent: string, job: FioOptions) {
  return withVolume({ size: '4G', parent }, (volume) => {
    fio(volume.directory, { ...job, size: '1g' });
    volume.unmount();
    volume.mount();
    const clone = costOf(volume, () => run('cp', ['file', 'copy'], { cwd: volume.directory }));
    return { clone, snapshot: costOf(volume, (daemon) => take(daemon, 'one')) };
  });
}

/**
 * Half of each step's blocks are written twice, so the zones hold garbage among what the snapshots keep.
 * Without snapshots the blocks go to new places in another file, so as many stay, and as scattered.
 */
function age(volume: Volume, hasSnapshots: boolean): void {
  const daemon = daemonOf(volume);
  fio(volume.directory, IN_ORDER);
  const descriptor = openSync(join(volume.directory, hasSnapshots ? 'file' : 'other'), hasSnapshots ? 'r+' : 'w');
  const write = (block: number) => writeSync(descriptor, randomBytes(BLOCK_BYTES), 0, BLOCK_BYTES, block * BLOCK_BYTES);
  const unused = Array.from({ length: FILE_BLOCKS }, (_, block) => block);
  const pick = () => (hasSnapshots ? randomInt(HOT_BLOCKS) : unused.splice(randomInt(unused.length), 1)[0]!);
  for (let count = 0; count < SNAPSHOTS; count++) {
    const blocks = Array.from({ length: BLOCKS_PER_SNAPSHOT }, pick);
    blocks.forEach(write);
    daemon.commit();
    blocks.filter((_, place) => place % 2 === 0).forEach(write);
    if (hasSnapshots) take(daemon, `${count}`);
    else daemon.commit();
  }
  closeSync(descriptor);
}

function collect(volume: Volume): number {
  const step = daemonOf(volume).collect();
  let progress = step();
  const ms = millisecondsOf(() => {
    while (!progress.done) progress = step();
  });
  return progress.copiedBytes / 2 ** 20 / (ms / 1000);
}

function speedsOf(volume: Volume, hasSnapshots: boolean, round: number) {
  const pass = (job: FioOptions, seed: number) => fio(volume.directory, { ...job, randseed: 4 * round + seed });
  age(volume, hasSnapshots);
  const firstWriteIops = pass(AT_RANDOM, 1).write.iops;
  // The snapshots have now kept a second copy of the file.
  if (!hasSnapshots) fio(volume.directory, { ...IN_ORDER, filename: 'filler' });
  const collectedMibs = collect(volume);
  const uniform = { ...AT_RANDOM, norandommap: 1 };
  pass(uniform, 2);
  const before = daemonOf(volume).stats().writes;
  const writeIops = pass(uniform, 3).write.iops;
  const copiedMib = growthOf(before, daemonOf(volume).stats().writes).gcBytes / 2 ** 20;
  const readIops = pass({ ...uniform, rw: 'randread' }, 4).read.iops;
  return { firstWriteIops, collectedMibs, writeIops, copiedMib, readIops };
}

type Speeds = ReturnType<typeof speedsOf>;

function mediansOf(rounds: Speeds[]): Speeds {
  const keys = Object.keys(rounds[0]!) as (keyof Speeds)[];
  return Object.fromEntries(keys.map((key) => [key, median(rounds.map((speeds) => speeds[key]))])) as Speeds;
}

export async function measureManySnapshots(parent: string, rounds: number) {
  say(`Taking ${SNAPSHOTS} snapshots, and overwriting what they hold`);
  const [none, many]: [Speeds[], Speeds[]] = [[], []];
  for (let round = 0; round < rounds; round++) {
    none.push(await withVolume({ size: '256M', parent }, (volume) => speedsOf(volume, false, round)));
    many.push(await withVolume({ size: '256M', parent }, (volume) => speedsOf(volume, true, round)));
  }
  return { none: mediansOf(none), many: mediansOf(many) };
}

export async function measureSnapshots({ parent, rounds }: { parent: string; rounds: number }) {
  say('Cloning files of 1 GiB, and taking a snapshot');
  const { clone, snapshot } = await costsOf(parent, IN_ORDER);
  const { clone: scatteredClone } = await costsOf(parent, { ...AT_RANDOM, direct: 0 });
  return { clone, scatteredClone, snapshot, ...(await measureManySnapshots(parent, rounds)) };
}

export function printSnapshots(results: Awaited<ReturnType<typeof measureSnapshots>>): void {
  const { clone, scatteredClone, snapshot, none, many } = results;
  const cost = (title: string, { ms, bytes }: typeof clone) => [title, figure(ms), figure(bytes / 1024)];
  printTable(
    ['With its commit', 'ms', 'KiB written'],
    [
      cost('cp of 1 GiB that was written in order', clone),
      cost('cp of 1 GiB that was written at random', scatteredClone),
      cost('snapshot create', snapshot),
    ],
  );
  const row = (title: string, key: keyof Speeds) => [title, figure(none[key]), figure(many[key])];
  printTable(
    ['Random 4 KiB', 'No snapshots', `${figure(SNAPSHOTS)} snapshots`],
    [
      row('writes a second, each over a held block', 'firstWriteIops'),
      row('MiB a second that gc copies', 'collectedMibs'),
      row('writes a second, while the collector runs', 'writeIops'),
      row('MiB that it copied meanwhile', 'copiedMib'),
      row('reads a second', 'readIops'),
    ],
  );
}
