import { formatSize } from '../../base/size.js';
import type { Trial } from '../../lab/experiment.js';
import { kmuTrials } from '../../lab/rivals/kmu-experiments.js';
import { BATCH_CHANGES, mixTrials, operationsPerMix } from '../../lab/rivals/mixes.js';
import { type RivalRow, RIVALS_SETUP, type RivalsSetup } from '../../lab/rivals/row.js';
import { UsageError } from '../definition.js';
import { formatCount, formatPercent } from '../output/text.js';
import { type Columns, type LabOptions, showRows } from './rows.js';
import { runTrials } from './trials.js';

/** The largest tree that the ZB+-tree's paper times. */
const MAX_KEYS = 2_500_000;

const each = (count: number, { operations }: RivalRow) => (count / operations).toFixed(3);
const share = (part: number, whole: number) => (whole > 0 ? formatPercent(part, whole) : undefined);

const COLUMNS: Columns<RivalRow> = {
  levels: (row) => String(row.height),
  reads: (row) => each(row.pagesRead, row),
  '% reads': (row, first) => share(row.pagesRead, first.pagesRead),
  writes: (row, first) => (first.pagesWritten > 0 ? each(row.pagesWritten, row) : undefined),
  '% writes': (row, first) => share(row.pagesWritten, first.pagesWritten),
  'in place': (row) => (row.conventionalPagesWritten ? each(row.conventionalPagesWritten, row) : undefined),
  size: (row) => formatSize(row.liveBytes),
  '% size': (row, first) => share(row.liveBytes, first.liveBytes),
};

export function trialsOf(setup: RivalsSetup): Trial<RivalRow>[] {
  return [...mixTrials(setup), ...kmuTrials(setup)];
}

export async function runRivalsLab(options: LabOptions<RivalsSetup>): Promise<void> {
  const setup = { ...RIVALS_SETUP, ...options };
  if (setup.keys > MAX_KEYS) throw new UsageError(`the rivals take at most ${MAX_KEYS} keys; give fewer`);
  const counts = `${formatCount(setup.keys)} keys, ${formatCount(operationsPerMix(setup))} operations in each mix`;
  showRows(await runTrials<RivalRow>(import.meta.url, setup), options.json, {
    scale: `${counts}; pages of 4 KiB in the mixes and 2 KiB after them; caches of ${setup.frames} frames`,
    columns: COLUMNS,
    note:
      'Reads and writes are pages per operation, and each % is of the first row.\n' +
      'Writes include those in place, to the conventional zone. cow-tree and zb-tree have no cache.\n' +
      `Every change is durable at once, but engine-batched commits after ${BATCH_CHANGES}.`,
  });
}
