// Volumes of a real drive's size, full after random writes, and a directory of ten million files.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run, say } from '../../scripts/lib/run.js';
import type { Stages } from '../large/engine-run.js';
import { fio } from '../lib/fio.js';
import { killAndMount, millisecondsOf, peakMemoryMib } from '../lib/measure.js';
import { figure, printTable } from '../lib/table.js';
import { Volume } from '../lib/volume.js';

export const DEFAULT_SIZES = '100G,1T';
const FILE_COUNTS = [1_000_000, 10_000_000];
const SAMPLED_FILES = 50_000;
const FILES_PER_TURN = 2000;
/** Of the volume's size. More would start the collector, which an aged image cannot serve. */
const WRITTEN_SHARE = 1 / 1024;
/** As `varve mount` starts the daemon. */
const SMALL_YOUNG_HEAP = '--max-semi-space-size=4';

function runScript(name: string, ...words: string[]): string {
  return run(process.execPath, [
    SMALL_YOUNG_HEAP,
    fileURLToPath(new URL(`../large/${name}.js`, import.meta.url)),
    ...words,
  ]);
}

/** `size` may name a zone size after a slash. */
function measureEngine(parent: string, size: string) {
  say(`The engine alone, on ${size}`);
  const folder = fs.mkdtempSync(join(parent, 'varve-'));
  const stage = <Name extends keyof Stages>(name: Name, ...words: string[]): ReturnType<Stages[Name]> =>
    JSON.parse(runScript('engine-run', name, folder, ...words));
  try {
    stage('age', ...size.split('/'));
    const [written, mounted] = [stage('write'), stage('mount')];
    return { size, ...written, ...mounted, memoryMib: Math.max(written.memoryMib, mounted.memoryMib) };
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

function measureMount(parent: string, size: string) {
  say(`A mount of ${size}`);
  const volume = new Volume({ size, parent });
  try {
    runScript('age-image', volume.image);
    const cleanMountMs = millisecondsOf(() => volume.mount());
    const bytes = fs.statSync(join(volume.directory, 'file')).size;
    const ioBytes = 4096 * Math.floor((bytes * WRITTEN_SHARE) / 4096);
    const job = { filename: 'file', size: bytes, io_size: ioBytes, rw: 'randwrite', bs: '4k', norandommap: 1 };
    const { iops, clat_ns } = fio(volume.directory, { ...job, fallocate: 'none', end_fsync: 1 }).write;
    const memoryMib = peakMemoryMib(volume);
    const killedMountMs = killAndMount(volume);
    const truncateMs = millisecondsOf(() => fs.truncateSync(join(volume.directory, 'file'), 4096));
    return { size, cleanMountMs, iops, stallMs: clat_ns.max / 1e6, memoryMib, killedMountMs, truncateMs };
  } finally {
    volume.remove();
  }
}

/** That takes minutes, so a copy of the image is kept in the folder `layouts`, if there is one, for later runs. */
function fillWithFiles(image: string, count: number, layouts: string | undefined): void {
  const kept = layouts && join(layouts, `${count}-files.img`);
  const copy = (from: string, to: string) => {
    run('cp', ['--sparse=always', from, to]);
    run('sync', [to]);
  };
  if (kept && fs.existsSync(kept)) return copy(kept, image);
  runScript('many-files', image, String(count));
  if (!kept) return;
  fs.mkdirSync(layouts, { recursive: true });
  copy(image, `${kept}.part`);
  fs.renameSync(`${kept}.part`, kept);
}

/**
 * What one more file costs in each mounted directory. Entries lie by hash, so any names reach all of it. The mounts
 * take turns, since the machine's speed drifts by more than they differ.
 */
export function sampleDirectories(mounts: readonly { volume: Volume; count: number }[]) {
  const microsecondsEach = (work: (path: string) => void, nameOf: (turn: number, count: number) => string) => {
    const totalsMs = mounts.map(() => 0);
    for (let first = 0; first < SAMPLED_FILES; first += FILES_PER_TURN) {
      mounts.forEach(({ volume, count }, place) => {
        totalsMs[place]! += millisecondsOf(() => {
          for (let turn = first; turn < first + FILES_PER_TURN; turn++)
            work(join(volume.directory, nameOf(turn, count)));
        });
      });
    }
    return totalsMs.map((totalMs) => (1000 * totalMs) / SAMPLED_FILES);
  };
  const touch = (path: string) => fs.closeSync(fs.openSync(path, 'w'));
  const create = microsecondsEach(touch, (turn) => `new-${turn}`);
  const stat = microsecondsEach(fs.statSync, (turn, count) => `file-${count / 2 + turn}`);
  const remove = microsecondsEach(fs.unlinkSync, (turn, count) => `file-${count / 4 + turn}`);
  return mounts.map(({ volume, count }, at) => {
    return { count, create: create[at]!, stat: stat[at]!, remove: remove[at]!, memoryMib: peakMemoryMib(volume) };
  });
}

export function measureFiles({ parent, layouts }: { parent: string; layouts: string | undefined }) {
  const mounts: { volume: Volume; count: number }[] = [];
  try {
    for (const count of FILE_COUNTS) {
      say(`A directory of ${figure(count)} files`);
      mounts.push({ volume: new Volume({ size: '16G', parent }), count });
      fillWithFiles(mounts.at(-1)!.volume.image, count, layouts);
    }
    const mountsMs = mounts.map(({ volume }) => millisecondsOf(() => volume.mount()));
    return sampleDirectories(mounts).map((sample, at) => ({ ...sample, mountMs: mountsMs[at]! }));
  } finally {
    for (const { volume } of mounts) volume.remove();
  }
}

export function printFiles([few, many]: ReturnType<typeof measureFiles>): void {
  const row = (name: string, key: keyof NonNullable<typeof few>) => {
    return [name, figure(few![key]), figure(many![key]), `×${(many![key] / few![key]).toFixed(2)}`];
  };
  printTable(
    ['Files in one directory', figure(few!.count), figure(many!.count), 'Growth'],
    [
      row('create, µs', 'create'),
      row('stat, µs', 'stat'),
      row('delete, µs', 'remove'),
      row('peak RSS, MiB', 'memoryMib'),
      row('mount, ms', 'mountMs'),
    ],
  );
}

export function measureDrives({ parent, sizes }: { parent: string; sizes: readonly string[] }) {
  return {
    engine: sizes.map((size) => measureEngine(parent, size)),
    mount: sizes.filter((size) => !size.includes('/')).map((size) => measureMount(parent, size)),
  };
}

export function printDrives({ engine, mount }: ReturnType<typeof measureDrives>): void {
  const print = <Key extends string>(
    title: string,
    runs: (Record<Key, number> & { size: string })[],
    rows: [string, Key][],
  ) =>
    printTable(
      [title, ...runs.map(({ size }) => size)],
      rows.map(([name, key]) => [name, ...runs.map((each) => figure(each[key]))]),
    );
  print('The engine alone', engine, [
    ['peak RSS, MiB', 'memoryMib'],
    ['mount after a kill, ms', 'mountMs'],
    ['longest stall, ms', 'stallMs'],
    ['SEEK_HOLE through the file, ms', 'seekMs'],
    ['stats and statfs, ms', 'statsMs'],
    ['index and journal, % of the bytes written', 'overheadPercent'],
  ]);
  print('A mount', mount, [
    ['peak RSS, MiB', 'memoryMib'],
    ['mount, ms', 'cleanMountMs'],
    ['mount after a kill, ms', 'killedMountMs'],
    ['random writes, IOPS', 'iops'],
    ['longest write, ms', 'stallMs'],
    ['truncating the file to one block, ms', 'truncateMs'],
  ]);
}
