// Section 4 of the AMG-Buffer paper. Every tuple that is read, and at the end the whole disk, is held against a model.
import { assert } from '../../base/errors.js';
import { CACHE_POLICY_NAMES } from '../../index/cache/registry.js';
import { once, type OnProgress, type Row, type Trial } from '../experiment.js';
import { AmgBuffer } from './amg-buffer.js';
import { Disk, PAGE_TUPLES, TUPLE_WORDS, type TupleBuffer } from './disk.js';
import { PageBuffer } from './page-buffer.js';
import { paperQueries, type Queries, recordedQueries } from './queries.js';

export interface RecordsSetup {
  readonly pages: number;
  readonly queries: number;
  /** The clustering rate from which a page stays whole. The paper does not give its own. */
  readonly threshold: number;
  /** Of the recorded loads. */
  readonly scale: number;
  readonly seed: number;
}

export const RECORDS_SETUP: RecordsSetup = { pages: 2048, queries: 100_000, threshold: 0.5, scale: 0.25, seed: 1 };

export interface RecordsRow extends Row {
  readonly queries: number;
  readonly pagesRead: number;
  readonly pagesWritten: number;
}

const NAMES = [...new Set(['lru', ...CACHE_POLICY_NAMES]), 'mg-buffer', 'amg-buffer'];

function createBuffer(name: string, disk: Disk, { frameCount, clusters }: Queries, threshold: number): TupleBuffer {
  if (name === 'amg-buffer') return new AmgBuffer(disk, frameCount, threshold);
  if (name === 'mg-buffer') return new AmgBuffer(disk, frameCount, Infinity);
  // The paper counts a write and a read alike.
  return new PageBuffer(disk, name, { frameCount, writeCost: () => 1, clusterOf: (page) => clusters[page]! });
}

/** A tuple is filled with the number of the query that wrote it. */
function play(queries: Queries, buffer: TupleBuffer, disk: Disk, onProgress: OnProgress): void {
  const model = new Uint32Array(queries.clusters.length * PAGE_TUPLES);
  const tuple = new Uint32Array(TUPLE_WORDS);
  queries.pages.forEach((page, at) => {
    const isWrite = queries.writes[at] === 1;
    tuple.fill(at + 1);
    for (let slot = queries.firstSlots[at]!, end = slot + queries.slotCounts[at]!; slot < end; slot++) {
      if (isWrite) {
        buffer.write(page, slot, tuple);
        model[page * PAGE_TUPLES + slot] = at + 1;
      } else {
        buffer.read(page, slot, tuple);
        assert(tuple[0] === model[page * PAGE_TUPLES + slot], 'a tuple reads as it was last written');
      }
    }
    onProgress(at / queries.pages.length);
  });
  buffer.close();
  const isWritten = disk.words.every((word, at) => word === model[Math.floor(at / TUPLE_WORDS)]);
  assert(isWritten, 'every write reaches the disk');
}

function race(workload: string, makeQueries: () => Queries, { threshold }: RecordsSetup, paper?: string) {
  const queries = once(makeQueries);
  return NAMES.map((name): Trial<RecordsRow> => ({
    label: `${workload}, ${name}`,
    run(onProgress) {
      const disk = new Disk(queries().clusters.length);
      play(queries(), createBuffer(name, disk, queries(), threshold), disk, onProgress);
      const counts = { queries: queries().pages.length, pagesRead: disk.reads, pagesWritten: disk.writes };
      return [{ name, workload, ...counts, ...(name === 'amg-buffer' && { paper }) }];
    },
  }));
}

export function recordsTrials(setup: RecordsSetup): Trial<RecordsRow>[] {
  const mix = (narrowShare: number, hasHotTuples: boolean) => () =>
    paperQueries({ ...setup, narrowShare, hasHotTuples });
  return [
    ...race('R50-H20', mix(0.2, false), setup),
    ...race('R50-H50', mix(0.5, false), setup, '71%'),
    ...race('R50-H80', mix(0.8, false), setup),
    ...race('R50-H100, hot tuples', mix(1, true), setup),
    ...(['postmark', 'skewed'] as const).flatMap((load) =>
      race(`recorded ${load}`, () => recordedQueries(load, setup.scale), setup),
    ),
  ];
}
