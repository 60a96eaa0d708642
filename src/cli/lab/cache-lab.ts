import { CACHE_EXPERIMENTS, type CacheRow, type CacheSetup, PAPER_SETUP } from '../../lab/cache/experiments.js';
import type { Trial } from '../../lab/experiment.js';
import { formatPercent, printJson } from '../output/text.js';
import type { CacheExperiment } from './choices.js';
import { type Columns, printRows, refuseUnused } from './rows.js';
import { runTrials } from './trials.js';

interface Options extends Partial<CacheSetup> {
  readonly experiment: CacheExperiment;
  readonly json?: boolean;
}

/** A sweep plays several traces, so each is shorter than the paper's. */
const SWEEP_ACCESSES = 2_000_000;

/** What each experiment sets for itself. */
const UNUSED: Record<CacheExperiment, readonly string[]> = {
  paper: [],
  writes: ['writeShare'],
  asymmetry: ['asymmetry'],
  skew: ['readSkew', 'writeSkew'],
  changing: [],
  filesystem: Object.keys(PAPER_SETUP).filter((option) => option !== 'asymmetry'),
};

export function trialsOf(options: Options): Trial<CacheRow>[] {
  const accesses = options.experiment === 'paper' ? PAPER_SETUP.accesses : SWEEP_ACCESSES;
  return CACHE_EXPERIMENTS[options.experiment]({ ...PAPER_SETUP, accesses, ...options });
}

export async function runCacheLab(options: Options): Promise<void> {
  const { experiment, json } = options;
  refuseUnused(options, UNUSED[experiment]);
  const rows = await runTrials<CacheRow>(import.meta.url, options);
  if (json) return printJson(rows);
  const lruOf = ({ workload }: CacheRow) => rows.find((row) => row.workload === workload && row.name === 'lru')!;
  const columns: Columns<CacheRow> = {
    reads: (row) => row.reads.toFixed(4),
    writes: (row) => row.writes.toFixed(4),
    cost: (row) => row.cost.toFixed(4),
    'of lru': (row) => formatPercent(row.cost, lruOf(row).cost, 1),
    'cluster switches': (row) => row.clusterSwitches.toFixed(4),
    'clean target': (row) => (row.cleanShare > 0 ? formatPercent(row.cleanShare, 1, 1) : '-'),
  };
  printRows(rows, columns, 'Per access, after a warm-up. Cost: reads + asymmetry × writes.');
}
