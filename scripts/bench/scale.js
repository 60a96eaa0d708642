// A huge directory and a huge file, each also at a tenth of its size, and how long the commands take.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { totalmem } from 'node:os';
import { join } from 'node:path';
import { fio } from '../lib/fio.js';
import { run, say } from '../lib/run.js';
import { varve, Volume, withVolume } from '../lib/volume.js';
import { figure, median, printTable, verdict } from './table.js';

const FILES = 1_000_000;
const FILE_MIB = 16 * 1024;
const MAX_GROWTH = 1.3;
const WATCH_DELETE_MS = 5000;

function millisecondsOf(work) {
  const startedAt = performance.now();
  work();
  return performance.now() - startedAt;
}

function peakMemoryMib(volume) {
  const status = fs.readFileSync(`/proc/${volume.stats().pid}/status`, 'utf8');
  return Number(/VmHWM:\s*(\d+)/.exec(status)[1]) / 1024;
}

/** Returns how long the mount after the kill took. */
function killAndMount(volume) {
  process.kill(volume.stats().pid, 'SIGKILL');
  volume.unmount();
  return millisecondsOf(() => volume.mount());
}

function measureDirectory(parent, count) {
  say(`A directory of ${figure(count)} files`);
  return withVolume({ size: '4G', parent }, (volume) => {
    const microsecondsEach = (work) => (1000 * millisecondsOf(work)) / count;
    const forEachFile = (work) =>
      microsecondsEach(() => {
        for (let file = 0; file < count; file++) work(join(volume.directory, `file-${file}`));
      });
    const create = forEachFile((path) => fs.closeSync(fs.openSync(path, 'w')));
    const directory = fs.openSync(volume.directory);
    fs.fsyncSync(directory);
    fs.closeSync(directory);
    const createMemoryMib = peakMemoryMib(volume);
    const mountMs = killAndMount(volume);
    const stat = forEachFile((path) => fs.statSync(path));
    const list = microsecondsEach(() => {
      if (fs.readdirSync(volume.directory).length !== count) throw new Error('The listing is incomplete.');
    });
    const remove = forEachFile((path) => fs.unlinkSync(path));
    return { create, stat, list, remove, mountMs, memoryMib: Math.max(createMemoryMib, peakMemoryMib(volume)) };
  });
}

/** The longest that a small write to another file takes while `path` is deleted and its blocks are freed. */
async function longestStallMs(path) {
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
function warmMemory(path) {
  run('truncate', ['--size', String(totalmem()), path]);
  run('dd', [`if=${path}`, 'of=/dev/null', 'bs=1M']);
}

function measureFile(parent, sizeMib) {
  say(`A file of ${figure(sizeMib)} MiB, written at random`);
  return withVolume({ size: '24G', parent }, async (volume) => {
    const job = { filename: 'file', size: `${sizeMib}m`, fallocate: 'none', rw: 'randwrite', bs: '4k', end_fsync: 1 };
    warmMemory(`${volume.image}.zeros`);
    const write = 1e6 / fio(volume.directory, job).write.iops;
    const memoryMib = peakMemoryMib(volume);
    const mountMs = killAndMount(volume);
    return { write, memoryMib, mountMs, stallMs: await longestStallMs(join(volume.directory, 'file')) };
  });
}

function measureCommands(parent) {
  let volume;
  const mkfsMs = millisecondsOf(() => (volume = new Volume({ size: '1T', parent })));
  try {
    const mountMs = millisecondsOf(() => volume.mount());
    const typicalMs = (words) => median(Array.from({ length: 5 }, () => millisecondsOf(() => varve(words))));
    const [helpMs, statsMs] = [typicalMs(['--help']), typicalMs(['stats', volume.directory])];
    volume.unmount();
    return { mkfsMs, mountMs, helpMs, statsMs, imageStatsMs: typicalMs(['stats', volume.image]) };
  } finally {
    volume.remove();
  }
}

export async function measureScale({ parent }) {
  const directory = { tenth: await measureDirectory(parent, FILES / 10), full: await measureDirectory(parent, FILES) };
  const file = {
    tenth: await measureFile(parent, Math.round(FILE_MIB / 10)),
    full: await measureFile(parent, FILE_MIB),
  };
  return { directory, file, commands: measureCommands(parent) };
}

export function printScale({ directory, file, commands }) {
  const cost = (name, { tenth, full }, key) => {
    const growth = full[key] / tenth[key];
    const target = `×${MAX_GROWTH} ${verdict(growth <= MAX_GROWTH)} (×${growth.toFixed(2)})`;
    return [name, figure(tenth[key]), figure(full[key]), target];
  };
  const bound = (name, { tenth, full }, key, most) => [
    name,
    tenth ? figure(tenth[key]) : '',
    figure(full[key]),
    `${figure(most)} ${verdict(full[key] <= most)}`,
  ];
  printTable(
    ['Scale', 'A tenth', 'Full size', 'Target'],
    [
      cost('1,000,000 files: create, µs', directory, 'create'),
      cost('stat after a remount, µs', directory, 'stat'),
      cost('list, µs', directory, 'list'),
      cost('delete, µs', directory, 'remove'),
      bound('peak RSS, MiB', directory, 'memoryMib', 256),
      bound('mount after a kill, ms', directory, 'mountMs', 2000),
      cost('16 GiB file: random write, µs', file, 'write'),
      bound('peak RSS, MiB', file, 'memoryMib', 256),
      bound('mount after a kill, ms', file, 'mountMs', 2000),
      bound('longest stall while it is deleted, ms', file, 'stallMs', 100),
      bound('1 TiB volume: mkfs, ms', { full: commands }, 'mkfsMs', 2000),
      bound('mount, ms', { full: commands }, 'mountMs', 2000),
      bound('varve stats, ms', { full: commands }, 'statsMs', 200),
      bound('varve stats, unmounted, ms', { full: commands }, 'imageStatsMs', 200),
      bound('varve --help, ms', { full: commands }, 'helpMs', 200),
    ],
  );
}
