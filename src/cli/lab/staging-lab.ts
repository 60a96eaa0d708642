import { BLOCK_BYTES, formatSize } from '../../base/size.js';
import {
  BATCH_WRITES,
  DATABASE_PAGES,
  STAGING_SETUP,
  type StagingRow,
  type StagingSetup,
  stagingTrials,
} from '../../lab/staging/experiments.js';
import { PATTERN_COSTS, READ_COST } from '../../lab/staging/patterns.js';
import { countOf, formatPercent } from '../output/text.js';
import { type LabOptions, showRows } from './rows.js';
import { runTrials } from './trials.js';

export const trialsOf = stagingTrials;

export async function runStagingLab(options: LabOptions<StagingSetup>): Promise<void> {
  const setup = { ...STAGING_SETUP, ...options };
  const [database, area] = [DATABASE_PAGES, setup.slots].map((pages) => formatSize(pages * BLOCK_BYTES));
  const costs = Object.entries({ ...PATTERN_COSTS, 'a read': READ_COST }).map((pair) => pair.join(' '));
  showRows(await runTrials<StagingRow>(import.meta.url, setup), options.json, {
    scale: `${countOf(setup.writes, 'writes')} of 4 KiB to a database of ${database}; a staging area of ${area}`,
    columns: {
      reads: (row) => (row.pagesRead / row.requests).toFixed(2),
      writes: (row) => (row.pagesWritten / row.requests).toFixed(2),
      random: (row) => formatPercent(row.writesByPattern.random, row.pagesWritten),
      cost: (row) => row.cost.toFixed(2),
      speed: (row, first) => `${(first.cost / row.cost).toFixed(2)}×`,
    },
    note:
      `Per request. Costs are those of the paper's SSD: ${costs.join(', ')}.\n` +
      `Every write is durable at once, but engine-batched commits after ${BATCH_WRITES}.`,
  });
}
