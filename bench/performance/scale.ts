// A huge directory and a huge file, each also at a tenth of its size, and how long the commands take.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { totalmem } from 'node:os';
import { join } from 'node:path';
import { run, say } from '../../scripts/lib/run.js';
import { fio } from '../lib/fio.js';
import { killAndMount, millisecondsOf, peakMemoryMib } from '../lib/measure.js';
import { figure, median, printTable } from '../lib/table.js';
import { varve, Volume, withVolume } from '../lib/volume.js';

const FILES = 1_000_000;
const SAMPLED_FILES = FILES / 10;
const FILE_MIB = 16 * 1024;
const WATCH_DELETE_MS = 5000;

function measureDirectory(parent: string, count: number) {
  say(`A directory of ${figure(count)} files`);
  return withVolume({ size: '4G', parent }, (volume) => {
    const microsecondsEach = (files: number, work: () => void) => (1000 * millisecondsOf(work)) / files;
    const forFiles = (files: number, work: (path: string) => void) =>
      microsecondsEach(files, () => {
        for (let file = 0; file < files; file++) work(join(volume.directory, `file-${file}`));
      });
    const create = forFiles(count, (path) => fs.closeSync(fs.openSync(path, 'w')));
    const directory = fs.openSync(volume.directory, 'r');
    fs.fsyncSync(directory);
    fs.closeSync(directory);
    const createMemoryMib = peakMemoryMib(volume);
    const mountMs = killAndMount(volume);
    const stat = forFiles(SAMPLED_FILES, (path) => fs.statSync(path));
    const list = microsecondsEach(count, () => {
      if (fs.readdirSync(volume.directory).length !== count) throw new Error('The listing is incomplete.');
    });
    const remove = forFiles(SAMPLED_FILES, (path) => fs.unlinkSync(path));
    return { create, stat, list, remove, mountMs, memoryMib: Math.max(createMemoryMib, peakMemoryMib(volume)) };
  });
}

/** The longest that a small write to another file takes while `path` is deleted and its blocks are freed. */
async function longestStallMs(path: string): Promise<number> {
  const other = fs.openSync(`${path}.other`, 'w');
  const deleted = once(spawn('rm', [path]), 'exit');
  let longest = 0;
  for (const end = performance.now() + WATCH_DELETE_MS; performance.now() < end;) {
    longest = Math.max(
      longest,
      millisecondsOf(() => fs.writeSync(other, 'x', 0)),
    );
  }
  fs.closeSync(other);
  await deleted;
  return longest;
}

/**
 * Fills the memory with cached zeros. A virtual machine may be slow to touch a page for the first time, and only a large
 * file would run out of pages that have been touched.
 */
function warmMemory(path: string): void {
  run('truncate', ['--size', String(totalmem()), path]);
  run('dd', [`if=${path}`, 'of=/dev/null', 'bs=1M']);
}

function measureFile(parent: string, sizeMib: number) {
  say(`A file of ${figure(sizeMib)} MiB, written at random`);
  return withVolume({ size: '24G', parent }, async (volume) => {
    const job = { filename: 'file', size: `${sizeMib}m`, fallocate: 'none', rw: 'randwrite', bs: '4k', end_fsync: 1 };
    if (sizeMib === FILE_MIB) warmMemory(`${volume.image}.zeros`);
    const write = 1e6 / fio(volume.directory, job).write.iops;
    const memoryMib = peakMemoryMib(volume);
    const mountMs = killAndMount(volume);
    return { write, memoryMib, mountMs, stallMs: await longestStallMs(join(volume.directory, 'file')) };
  });
}

function measureCommands(parent: string) {
  let volume!: Volume;
  const mkfsMs = millisecondsOf(() => (volume = new Volume({ size: '1T', parent })));
  try {
    const mountMs = millisecondsOf(() => volume.mount());
    const typicalMs = (words: string[]) => median(Array.from({ length: 5 }, () => millisecondsOf(() => varve(words))));
    const [helpMs, statsMs] = [typicalMs(['--help']), typicalMs(['stats', volume.directory])];
    volume.unmount();
    return { mkfsMs, mountMs, helpMs, statsMs, imageStatsMs: typicalMs(['stats', volume.image]) };
  } finally {
    volume.remove();
  }
}

export async function measureScale({ parent }: { parent: string }) {
  const directory = { tenth: await measureDirectory(parent, FILES / 10), full: await measureDirectory(parent, FILES) };
  const file = {
    tenth: await measureFile(parent, Math.round(FILE_MIB / 10)),
    full: await measureFile(parent, FILE_MIB),
  };
  return { directory, file, commands: measureCommands(parent) };
}

export function printScale({ directory, file, commands }: Awaited<ReturnType<typeof measureScale>>): void {
  const row = <Key extends string>(
    name: string,
    { tenth, full }: Record<'tenth' | 'full', Record<Key, number>>,
    key: Key,
  ) => [name, figure(tenth[key]), figure(full[key]), `×${(full[key] / tenth[key]).toFixed(2)}`];
  const command = (name: string, key: keyof typeof commands) => [name, '', figure(commands[key]), ''];
  printTable(
    ['Scale', 'A tenth', 'Full size', 'Growth'],
    [
      row('1,000,000 files: create, µs', directory, 'create'),
      row('stat after a remount, µs', directory, 'stat'),
      row('list, µs', directory, 'list'),
      row('delete, µs', directory, 'remove'),
      row('peak RSS, MiB', directory, 'memoryMib'),
      row('mount after a kill, ms', directory, 'mountMs'),
      row('16 GiB file: random write, µs', file, 'write'),
      row('peak RSS, MiB', file, 'memoryMib'),
      row('mount after a kill, ms', file, 'mountMs'),
      row('longest stall while it is deleted, ms', file, 'stallMs'),
      command('1 TiB volume: mkfs, ms', 'mkfsMs'),
      command('mount, ms', 'mountMs'),
      command('varve stats, ms', 'statsMs'),
      command('varve stats, unmounted, ms', 'imageStatsMs'),
      command('varve --help, ms', 'helpMs'),
    ],
  );
}
