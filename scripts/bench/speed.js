// fio and postmark on varve and its peers. They take turns at each job, so that a noisy moment hits them alike.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fio } from '../lib/fio.js';
import { postmark } from '../lib/postmark.js';
import { run, say } from '../lib/run.js';
import { FILESYSTEMS, FUSE_PEERS } from './peers.js';
import { figure, median, printTable, verdict } from './table.js';

const FILE = { filename: 'file', size: '256m', fallocate: 'none' };
/** The slow jobs stop early, and give their rate so far. */
const SMALL = { ...FILE, bs: '4k', runtime: 2 };

function sequentialWrite(directory) {
  rmSync(join(directory, FILE.filename), { force: true });
  return fio(directory, { ...FILE, rw: 'write', bs: '1m', end_fsync: 1 }).write.bw_bytes / 2 ** 20;
}

// fio drops the file's own pages before it reads. The image's stay in the host's cache unless the job is cold.
const sequentialRead = (directory) => fio(directory, { ...FILE, rw: 'read', bs: '1m' }).read.bw_bytes / 2 ** 20;
const randomRead = (directory, randseed) => fio(directory, { ...SMALL, rw: 'randread', randseed }).read.iops;
const randomWrite = (options) => (directory, randseed) =>
  fio(directory, { ...SMALL, rw: 'randwrite', randseed, ...options }).write.iops;

function cold(job) {
  return (directory, seed) => {
    writeFileSync('/proc/sys/vm/drop_caches', '1');
    return job(directory, seed);
  };
}

const JOBS = [
  { name: 'sequential write, MiB/s', target: 1.5, measure: sequentialWrite },
  { name: 'sequential read, MiB/s', target: 0.9, measure: sequentialRead },
  { name: 'random write, IOPS', target: 2, measure: randomWrite({ end_fsync: 1, runtime: 6 }) },
  { name: 'random read, IOPS', target: 1, measure: randomRead },
  { name: 'random write with fsync, IOPS', target: 0.9, measure: randomWrite({ fsync: 1 }) },
  {
    name: 'postmark, transactions/s',
    target: 1.6,
    measure: (directory) => postmark(directory, { files: 2000, transactions: 10_000 }).transactionsPerSecond,
  },
  {
    name: 'four random writers, IOPS',
    measure: randomWrite({ numjobs: 4, size: '64m', offset_increment: '64m', end_fsync: 1 }),
  },
  { name: 'sequential read, cold image, MiB/s', prepare: sequentialWrite, measure: cold(sequentialRead) },
  { name: 'random read, cold image, IOPS', measure: cold(randomRead) },
];

export function measureSpeed({ parent, rounds }) {
  const mounted = [];
  const samples = JOBS.map(() => Object.fromEntries(Object.keys(FILESYSTEMS).map((name) => [name, []])));
  try {
    for (const [name, mount] of Object.entries(FILESYSTEMS)) mounted.push([name, mount(parent)]);
    for (let round = 0; round <= rounds; round++) {
      say(round === 0 ? 'Warming up' : `Round ${round} of ${rounds}`);
      JOBS.forEach((job, at) => {
        for (const [name, { directory }] of mounted) {
          job.prepare?.(directory);
          // Nobody pays for another's write-back.
          run('sync');
          // With one seed for all jobs, a log would be read in the order in which it was written.
          const sample = job.measure(directory, 1 + round * JOBS.length + at);
          if (round > 0) samples[at][name].push(sample);
        }
      });
    }
  } finally {
    for (const [, filesystem] of mounted) filesystem.remove();
  }
  return JOBS.map(({ name, target = null }, at) => {
    const medians = Object.fromEntries(Object.entries(samples[at]).map(([who, values]) => [who, median(values)]));
    const ratio = medians.varve / Math.max(...FUSE_PEERS.map((peer) => medians[peer]));
    return { name, medians, ratio, target, samples: samples[at] };
  });
}

export function printSpeed(jobs) {
  printTable(
    ['Job', ...Object.keys(FILESYSTEMS), 'Ratio', 'Target'],
    jobs.map(({ name, medians, ratio, target }) => [
      name,
      ...Object.values(medians).map(figure),
      ratio.toFixed(2),
      target === null ? '' : `${target.toFixed(1)} ${verdict(ratio >= target)}`,
    ]),
  );
}
