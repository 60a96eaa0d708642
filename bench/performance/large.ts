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
const SAMPLED_FILES = 100_000;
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

/** What one more file costs in a directory of each size. Entries lie by hash, so any names reach all of it. */
export function measureFiles({ parent, layouts }: { parent: string; layouts: string | undefined }) {
  return FILE_COUNTS.map((count) => {
    say(`A directory of ${figure(count)} files`);
    const volume = new Volume({ size: '16G', parent });
    const microsecondsEach = (work: (path: string) => void, prefix: string, first: number) => {
      const workOnAll = () => {
        for (let turn = 0; turn < SAMPLED_FILES; turn++) work(join(volume.directory, `${prefix}-${first + turn}`));
      };
      return (1000 * millisecondsOf(workOnAll)) / SAMPLED_FILES;
    };
    try {
      fillWithFiles(volume.image, count, layouts);
      const mountMs = millisecondsOf(() => volume.mount());
      const create = microsecondsEach((path) => fs.closeSync(fs.openSync(path, 'w')), 'new', 0);
      const stat = microsecondsEach(fs.statSync, 'file', count / 2);
      const remove = microsecondsEach(fs.unlinkSync, 'file', count / 4);
      return { count, mountMs, create, stat, remove, memoryMib: peakMemoryMib(volume) };
    } finally {
      volume.remove();
    }
  });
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
