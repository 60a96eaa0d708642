// Loads for the buffers of tuples: the AMG-Buffer paper's, and the index's own.
import { Random } from '../../base/random.js';
import { recordedTrace } from '../cache/recorded.js';
import type { Trace } from '../cache/trace.js';
import type { LoadName } from '../loads.js';
import { shuffled } from '../shuffle.js';
import { PAGE_TUPLES } from './disk.js';

/** Each access takes a stretch of its page's tuples. */
export interface Queries extends Trace {
  readonly firstSlots: Uint8Array;
  readonly slotCounts: Uint8Array;
}

export interface QueryMix {
  readonly pages: number;
  readonly queries: number;
  readonly seed: number;
  /** The paper's hybrid ratio: the share of queries that take one tuple. */
  readonly narrowShare: number;
  /** Whether such a query favours some of its page's tuples, as the paper's analysis assumes. Its loads do not say. */
  readonly hasHotTuples: boolean;
}

/** The paper says "several". */
const WIDE_TUPLES = PAGE_TUPLES / 2;
/** Its 128 MB for 1 GB. */
export const PAGES_PER_FRAME = 8;
const CLUSTER_PAGES = 16;

/** Half of the queries write, and four in five go to a fifth of the pages. */
export function paperQueries({ pages, queries, seed, narrowShare, hasHotTuples }: QueryMix): Queries {
  const random = new Random(seed);
  const skewed = (count: number) => {
    const hot = Math.ceil(count / 5);
    return random.chance(0.8) ? random.below(hot) : hot + random.below(count - hot);
  };
  const pageOfRank = shuffled(pages, random);
  const slotCounts = new Uint8Array(queries).map(() => (random.chance(narrowShare) ? 1 : WIDE_TUPLES));
  return {
    pages: new Uint32Array(queries).map(() => pageOfRank[skewed(pages)]!),
    writes: new Uint8Array(queries).map(() => Number(random.chance(0.5))),
    slotCounts,
    firstSlots: slotCounts.map((count) =>
      count === 1 && hasHotTuples ? skewed(PAGE_TUPLES) : random.below(PAGE_TUPLES - count + 1),
    ),
    clusters: pageOfRank.map((_, page) => page / CLUSTER_PAGES),
    frameCount: Math.ceil(pages / PAGES_PER_FRAME),
  };
}

/** A tuple is an equal share of a leaf's cells. An inner node is searched, so all of it counts as used. */
export function recordedQueries(load: LoadName, scale: number): Queries {
  const { places, ...trace } = recordedTrace(scale, load);
  return {
    ...trace,
    firstSlots: Uint8Array.from(places, (place) => place * PAGE_TUPLES),
    slotCounts: Uint8Array.from(places, (place) => (Number.isNaN(place) ? PAGE_TUPLES : 1)),
  };
}
