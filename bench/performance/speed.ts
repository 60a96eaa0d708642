// fio and postmark on varve and its peers. They take turns at each job, so that a noisy moment hits them alike.
import { closeSync, fsyncSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../dist/base/random.js';
import { MIB } from '../../dist/base/size.js';
import { run, say } from '../../scripts/lib/run.js';
import { fio, type FioOptions } from '../lib/fio.js';
import type { Mounted } from '../lib/peer.js';
import { postmark } from '../lib/postmark.js';
import { proseOf } from '../lib/prose.js';
import { figure, median, printTable } from '../lib/table.js';
import { FILESYSTEMS, FUSE_PEERS } from './peers.js';

const FILE_MIB = 256;
const FILE = { filename: 'file', size: `${FILE_MIB}m`, fallocate: 'none' };
const TEXT_FILE = { ...FILE, filename: 'text' };
/** The slow jobs stop early, and give their rate so far. */
const SMALL = { ...FILE, bs: '4k', runtime: 2 };
const QUEUED = { ioengine: 'libaio', direct: 1, iodepth: 32 };
const SYNCED = { size: '8m', fsync: 1, time_based: 1 };

/** Returns a rate. */
type Measure = (directory: string, randseed: number) => number;

const sequentialWrite: Measure = (directory, randseed) => {
  rmSync(join(directory, FILE.filename), { force: true });
  return fio(directory, { ...FILE, rw: 'write', bs: '1m', end_fsync: 1, randseed }).write.bw_bytes / MIB;
};

/** As `sequentialWrite`, with bytes that fio cannot make. */
const textWrite: Measure = (directory, seed) => {
  const text = proseOf(new Random(seed))(FILE_MIB * MIB);
  const path = join(directory, TEXT_FILE.filename);
  rmSync(path, { force: true });
  const file = openSync(path, 'w');
  try {
    const startedAtMs = performance.now();
    for (let at = 0; at < text.length;) at += writeSync(file, text, at, Math.min(MIB, text.length - at));
    fsyncSync(file);
    return (1000 * FILE_MIB) / (performance.now() - startedAtMs);
  } finally {
    closeSync(file);
  }
};

// fio drops the file's own pages before it reads. The image's stay in the host's cache unless the job is cold.
const sequentialRead =
  (file: FioOptions): Measure =>
  (directory) =>
    fio(directory, { ...file, rw: 'read', bs: '1m' }).read.bw_bytes / MIB;
const randomRead =
  (options: FioOptions = {}, beside?: FioOptions): Measure =>
  (directory, randseed) =>
    fio(directory, { ...SMALL, rw: 'randread', randseed, ...options }, beside).read.iops;
const randomWrite =
  (options: FioOptions): Measure =>
  (directory, randseed) =>
    fio(directory, { ...SMALL, rw: 'randwrite', randseed, ...options }).write.iops;

/** With no name given, each job has a file of its own. */
const eightSynced: Measure = (directory, randseed) =>
  fio(directory, { ...SYNCED, bs: '4k', runtime: 2, fallocate: 'none', rw: 'randwrite', numjobs: 8, randseed }).write
    .iops;

function cold(job: Measure): Measure {
  return (directory, seed) => {
    writeFileSync('/proc/sys/vm/drop_caches', '1');
    return job(directory, seed);
  };
}

const JOBS: { name: string; prepare?: Measure; measure: Measure }[] = [
  { name: 'sequential write, MiB/s', measure: sequentialWrite },
  { name: 'sequential read, MiB/s', measure: sequentialRead(FILE) },
  { name: 'random write, IOPS', measure: randomWrite({ end_fsync: 1, runtime: 6 }) },
  { name: 'random read, IOPS', measure: randomRead() },
  { name: 'random write with fsync, IOPS', measure: randomWrite({ fsync: 1 }) },
  {
    name: 'postmark, transactions/s',
    measure: (directory) => postmark(directory, { files: 2000, transactions: 10_000 }).transactionsPerSecond,
  },
  {
    name: 'four random writers, IOPS',
    measure: randomWrite({ numjobs: 4, size: '64m', offset_increment: '64m', end_fsync: 1 }),
  },
  { name: 'sequential write of text, MiB/s', measure: textWrite },
  { name: 'sequential read of text, MiB/s', measure: sequentialRead(TEXT_FILE) },
  { name: 'sequential read, cold image, MiB/s', prepare: sequentialWrite, measure: cold(sequentialRead(FILE)) },
  { name: 'random read, cold image, IOPS', measure: cold(randomRead()) },
  { name: 'random read, cold image, depth 32, IOPS', measure: cold(randomRead(QUEUED)) },
  { name: 'eight random readers, cold image, IOPS', measure: cold(randomRead({ numjobs: 8, io_size: '32m' })) },
  { name: 'eight files with fsync, IOPS', measure: eightSynced },
  { name: 'O_DSYNC write, depth 32, IOPS', measure: randomWrite({ ...QUEUED, sync: 'dsync' }) },
  {
    name: 'random read beside fsync, IOPS',
    prepare: sequentialRead(FILE),
    measure: randomRead({}, { ...SMALL, ...SYNCED, filename: 'other', rw: 'randwrite' }),
  },
];

export function measureSpeed({ parent, rounds }: { parent: string; rounds: number }) {
  const mounted: [name: string, Mounted][] = [];
  const samples = JOBS.map(() => Object.fromEntries(Object.keys(FILESYSTEMS).map((name) => [name, [] as number[]])));
  try {
    for (const [name, mount] of Object.entries(FILESYSTEMS)) mounted.push([name, mount(parent)]);
    for (let round = 0; round <= rounds; round++) {
      say(round === 0 ? 'Warming up' : `Round ${round} of ${rounds}`);
      JOBS.forEach((job, at) => {
        // With one seed for all jobs, a log would be read in the order in which it was written.
        const seed = 1 + round * JOBS.length + at;
        for (const [name, { directory }] of mounted) {
          job.prepare?.(directory, seed);
          // Nobody pays for another's write-back.
          run('sync');
          const sample = job.measure(directory, seed);
          if (round > 0) samples[at]![name]!.push(sample);
        }
      });
    }
  } finally {
    for (const [, filesystem] of mounted) filesystem.remove();
  }
  return JOBS.map(({ name }, at) => {
    const medians = Object.fromEntries(Object.entries(samples[at]!).map(([who, values]) => [who, median(values)]));
    const ratio = medians.varve! / Math.max(...FUSE_PEERS.map((peer) => medians[peer]!));
    return { name, medians, ratio, samples: samples[at] };
  });
}

export function printSpeed(jobs: ReturnType<typeof measureSpeed>): void {
  printTable(
    ['Job', ...Object.keys(FILESYSTEMS), 'Ratio'],
    jobs.map(({ name, medians, ratio }) => [name, ...Object.values(medians).map(figure), ratio.toFixed(2)]),
  );
}
