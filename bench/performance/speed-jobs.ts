// The jobs of the speed benchmark, in an order in which each finds the files that it needs.
import { closeSync, fsyncSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../dist/base/random.js';
import { MIB } from '../../dist/base/size.js';
import { fio, type FioOptions } from '../lib/fio.js';
import { postmark } from '../lib/postmark.js';
import { proseOf } from '../lib/prose.js';

const FILE_MIB = 256;
const FILE = { filename: 'file', size: `${FILE_MIB}m`, fallocate: 'none' };
const TEXT_FILE = { ...FILE, filename: 'text' };
/** The slow jobs stop early, and give their rate so far. */
const SMALL = { ...FILE, bs: '4k', runtime: 1 };
const QUEUED = { ioengine: 'libaio', direct: 1, iodepth: 32 };
const SYNCED = { size: '8m', fsync: 1, time_based: 1 };
const OTHER_WRITER = { ...SMALL, ...SYNCED, filename: 'other', rw: 'randwrite' };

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
  fio(directory, { ...SYNCED, bs: '4k', runtime: 1, fallocate: 'none', rw: 'randwrite', numjobs: 8, randseed }).write
    .iops;

function cold(job: Measure): Measure {
  return (directory, seed) => {
    writeFileSync('/proc/sys/vm/drop_caches', '1');
    return job(directory, seed);
  };
}

export interface Job {
  readonly name: string;
  /** Runs once, before the rounds. */
  readonly prepare?: Measure;
  readonly measure: Measure;
}

export const JOBS: Job[] = [
  { name: 'sequential write, MiB/s', measure: sequentialWrite },
  { name: 'sequential read, MiB/s', measure: sequentialRead(FILE) },
  { name: 'random write, IOPS', measure: randomWrite({ end_fsync: 1, runtime: 3 }) },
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
    measure: randomRead({}, OTHER_WRITER),
  },
  {
    name: 'write with fsync beside reads, IOPS',
    measure: (directory, randseed) =>
      fio(directory, { ...OTHER_WRITER, randseed }, { ...SMALL, rw: 'randread', time_based: 1 }).write.iops,
  },
];
