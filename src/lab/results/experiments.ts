// Section 5 of the result cache's paper, priced by its Equations 1 and 2. The joins really run, on a sample of the
// facts, and each answer is held against a plain scan.
import { isDeepStrictEqual } from 'node:util';
import { assert } from '../../base/errors.js';
import { Random } from '../../base/random.js';
import { formatSize, GIB, KIB, MIB } from '../../base/size.js';
import type { Row, Trial } from '../experiment.js';
import { Foresight, Recency, ResultCache } from './result-cache.js';
import { schedule } from './scheduler.js';
import { dimensionBytes, FACT_BYTES, nodesOf, type Query, randomQueries, Warehouse } from './warehouse.js';

export interface ResultsSetup {
  readonly facts: number;
  readonly queries: number;
  readonly clusters: number;
  /** With either, there is one table in place of the paper's. */
  readonly ram?: number;
  readonly flash?: number;
  readonly seed: number;
}

export const RESULTS_SETUP: ResultsSetup = { facts: 60_000, queries: 30, clusters: 3, seed: 1 };

export interface ResultsRow extends Row {
  readonly seconds: number;
  readonly factScans: number;
  readonly ramHits: number;
  readonly flashHits: number;
  readonly flashWrittenBytes: number;
}

/** Its Table 2, where pages are 8 KiB. The disk is read in sequence, and RAM takes no time. */
const transfer = (latencySeconds: number, pagesPerSecond: number) => (bytes: number) =>
  latencySeconds + bytes / (8 * KIB) / pagesPerSecond;
const [readDisk, readFlash, writeFlash] = [transfer(0.016, 8400), transfer(50e-6, 47_500), transfer(65e-6, 20_000)];

interface Sizes {
  readonly ram: number;
  readonly flash: number;
  readonly paper?: string;
}

const SIZES: readonly Sizes[] = [
  { ram: 4 * GIB, flash: 8 * GIB, paper: 'up to 86%' },
  { ram: GIB, flash: 8 * GIB, paper: 'up to 86%' },
  { ram: GIB, flash: 3 * GIB, paper: '0%' },
  { ram: 4 * MIB, flash: 12 * MIB, paper: '0%' },
];

interface Variant {
  readonly tiers: 0 | 1 | 2;
  readonly isLru?: boolean;
  readonly isScheduled?: boolean;
}

const VARIANTS: Record<string, Variant> = {
  'no-cache': { tiers: 0 },
  lru: { tiers: 2, isLru: true },
  'lru-scheduled': { tiers: 2, isLru: true, isScheduled: true },
  'ram-only': { tiers: 1, isScheduled: true },
  unscheduled: { tiers: 2 },
  'result-cache': { tiers: 2, isScheduled: true },
};

function execute(warehouse: Warehouse, queries: readonly Query[], cache: ResultCache) {
  const totals = { seconds: 0, factScans: 0, ramHits: 0, flashHits: 0, flashWrittenBytes: 0 };
  const answers = queries.map((query) => {
    const nodes = nodesOf(query);
    const furthest = nodes.findLastIndex((node) => cache.get(node));
    const found = furthest < 0 ? undefined : cache.get(nodes[furthest]!);
    let rows = found?.rows ?? warehouse.facts;
    totals[found ? (`${found.tier}Hits` as const) : 'factScans']++;
    if (found?.tier !== 'ram') totals.seconds += (found ? readFlash : readDisk)(warehouse.bytesOf(rows));
    nodes.forEach((node, at) => {
      cache.used(node);
      if (at <= furthest) return;
      rows = warehouse.join(rows, query[at]!);
      totals.seconds += readDisk(dimensionBytes(query[at]!));
      const bytes = warehouse.bytesOf(rows);
      if (cache.offer(node, rows, bytes) !== 'flash') return;
      totals.seconds += writeFlash(bytes);
      totals.flashWrittenBytes += bytes;
    });
    return warehouse.revenueByYear(rows);
  });
  return { totals, answers };
}

function race({ ram, flash, paper }: Sizes, setup: ResultsSetup): ResultsRow[] {
  const random = new Random(setup.seed);
  const queries = randomQueries(setup.queries, setup.clusters, random);
  const warehouse = new Warehouse(setup.facts, random);
  const expected = queries.map((query) => warehouse.revenueByYear(warehouse.facts, query));
  const nodes = queries.map(nodesOf);
  const costs = queries.map((query) => query.reduce((sum, join) => sum + dimensionBytes(join), FACT_BYTES));
  const scheduled = schedule(nodes, costs);
  const workload = `RAM ${formatSize(ram)}, flash ${formatSize(flash)}`;
  return Object.entries(VARIANTS).map(([name, { tiers, isLru, isScheduled }]) => {
    const order = isScheduled ? scheduled : [...queries.keys()];
    const policy = isLru ? new Recency() : new Foresight(nodes);
    const cache = new ResultCache(policy, tiers > 0 ? ram : 0, tiers > 1 ? flash : 0);
    const inOrder = <Item>(items: Item[]) => order.map((query) => items[query]!);
    const { totals, answers } = execute(warehouse, inOrder(queries), cache);
    assert(isDeepStrictEqual(answers, inOrder(expected)), 'each query has the answer of a plain scan');
    return { name, workload, ...totals, ...(name === 'result-cache' && { paper }) };
  });
}

export function resultsTrials(setup: ResultsSetup): Trial<ResultsRow>[] {
  const { ram = SIZES[0]!.ram, flash = SIZES[0]!.flash } = setup;
  const sizes = (setup.ram ?? setup.flash) === undefined ? SIZES : [{ ram, flash }];
  return sizes.map((each) => ({ label: `RAM ${formatSize(each.ram)}`, run: () => race(each, setup) }));
}
