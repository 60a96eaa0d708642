// Section 4 of the StableBuffer paper: a database of 8 GiB, and a staging area of 8 MiB. Its Oracle trace is not
// published, so the loads are made up. At the end every page is read back, and held against its checksum.
import { checksum } from '../../base/checksum.js';
import { assert } from '../../base/errors.js';
import { Random } from '../../base/random.js';
import { BLOCK_BYTES, GIB } from '../../base/size.js';
import type { OnProgress, Row, Trial } from '../experiment.js';
import { Noise } from '../noise.js';
import { BlockSsd, type PageStore } from './block-ssd.js';
import type { GoodPattern } from './decompositors.js';
import { LogStore } from './log-store.js';
import { FOCUS_PAGES, type Pattern, PatternMeter } from './patterns.js';
import { Header, StableBuffer } from './stable-buffer.js';

export interface StagingSetup {
  readonly writes: number;
  readonly slots: number;
  readonly seed: number;
}

export const STAGING_SETUP: StagingSetup = { writes: 20_000, slots: FOCUS_PAGES, seed: 1 };
export const DATABASE_PAGES = (8 * GIB) / BLOCK_BYTES;
export const BATCH_WRITES = 100;

export interface StagingRow extends Row {
  readonly requests: number;
  readonly pagesRead: number;
  readonly pagesWritten: number;
  readonly writesByPattern: Record<Pattern, number>;
  /** Per request, in sequential writes. */
  readonly cost: number;
  readonly movedByPattern?: Record<GoodPattern, number>;
}

/** Appends to one of so many tables, chosen at random. */
function appends(tables: number, random: Random): () => number {
  const ends = Array.from({ length: tables }, (_, table) => (table * DATABASE_PAGES) / tables);
  return () => ends[random.below(tables)]!++;
}

const LOADS: Record<string, (random: Random) => () => number> = {
  /** A third append to eight tables. The rest are updates, four in five of them within a fifth of the database. */
  oltp(random) {
    const append = appends(8, random);
    return () => (random.chance(1 / 3) ? append() : random.below(DATABASE_PAGES / (random.chance(0.8) ? 5 : 1)));
  },
  uniform: (random) => () => random.below(DATABASE_PAGES),
  '64 streams': (random) => appends(64, random),
  sequential: (random) => appends(1, random),
};

interface Writer {
  readonly store: PageStore;
  /** What holds the meter. */
  readonly device: { meter: PatternMeter };
  /** Leaves no work undone, and returns what the row should add. */
  finish?(): Partial<StagingRow>;
}

function log(writesPerCommit: number) {
  return (trace: readonly number[], { seed }: StagingSetup): Writer => {
    // The pages exist beforehand, and the spare room has been used, so the collector runs from the start.
    const pages = [...new Set(trace)].sort((one, other) => one - other);
    const [store, noise] = [new LogStore(pages.length), new Noise(seed + 1)];
    const random = new Random(seed + 1);
    const again = pages.map(() => random.pick(pages));
    for (const page of [...pages, ...again]) store.write(page, noise.bytes(BLOCK_BYTES));
    store.commit();
    store.writesPerCommit = writesPerCommit;
    const finish = () => {
      store.commit();
      return {};
    };
    return { store, device: store.device, finish };
  };
}

const WRITERS: Record<string, (trace: readonly number[], setup: StagingSetup) => Writer> = {
  'in-place'() {
    const ssd = new BlockSsd();
    return { store: ssd, device: ssd };
  },
  'stable-buffer'(_, { slots }) {
    const ssd = new BlockSsd();
    const store = new StableBuffer(ssd, DATABASE_PAGES + FOCUS_PAGES, slots);
    const finish = () => {
      store.drain();
      return { movedByPattern: store.pagesMoved };
    };
    return { store, device: ssd, finish };
  },
  engine: log(1),
  'engine-batched': log(BATCH_WRITES),
};

function run(name: string, workload: string, setup: StagingSetup, onProgress: OnProgress): StagingRow {
  const trace = Array.from({ length: setup.writes }, LOADS[workload]!(new Random(setup.seed)));
  const { store, device, finish } = WRITERS[name]!(trace, setup);
  const meter = (device.meter = new PatternMeter());
  const [noise, model] = [new Noise(setup.seed), new Map<number, number>()];
  const sumOf = (bytes: Buffer) => checksum(bytes.subarray(Header.byteLength));
  trace.forEach((page, done) => {
    const bytes = noise.bytes(BLOCK_BYTES);
    model.set(page, sumOf(bytes));
    store.write(page, bytes);
    onProgress(done / trace.length);
  });
  const own = finish?.();
  device.meter = new PatternMeter();
  for (const [page, sum] of model) assert(sumOf(store.read(page)) === sum, 'a page reads as it was last written');
  return {
    ...{ name, workload, requests: trace.length, cost: meter.cost / trace.length, pagesRead: meter.reads },
    pagesWritten: Object.values(meter.writes).reduce((sum, count) => sum + count),
    writesByPattern: meter.writes,
    ...own,
    ...(name === 'stable-buffer' && workload === 'oltp' && { paper: '1.5×' }),
  };
}

export function stagingTrials(setup: StagingSetup): Trial<StagingRow>[] {
  return Object.keys(LOADS).flatMap((workload) =>
    Object.keys(WRITERS).map((name): Trial<StagingRow> => ({
      label: `${workload}, ${name}`,
      run: (onProgress) => [run(name, workload, setup, onProgress)],
    })),
  );
}
