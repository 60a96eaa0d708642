import { formatSize } from '../../base/size.js';
import { RESULTS_SETUP, type ResultsRow, type ResultsSetup, resultsTrials } from '../../lab/results/experiments.js';
import { FACT_BYTES } from '../../lab/results/warehouse.js';
import { countOf, formatCount, formatPercent } from '../output/text.js';
import { type LabOptions, showRows } from './rows.js';
import { runTrials } from './trials.js';

export const trialsOf = resultsTrials;

export async function runResultsLab(options: LabOptions<ResultsSetup>): Promise<void> {
  const setup = { ...RESULTS_SETUP, ...options };
  showRows(await runTrials<ResultsRow>(import.meta.url, setup), options.json, {
    scale:
      `${countOf(setup.queries, 'queries')} in ${countOf(setup.clusters, 'clusters')}; ` +
      `${countOf(setup.facts, 'rows')} stand for a fact table of ${formatSize(FACT_BYTES)}`,
    columns: {
      'from disk': (row) => String(row.factScans),
      RAM: (row) => String(row.ramHits),
      flash: (row) => String(row.flashHits),
      'flash written': (row) => formatSize(row.flashWrittenBytes),
      seconds: (row) => formatCount(row.seconds),
      saved: (row, first) => formatPercent(first.seconds - row.seconds, first.seconds, 1),
    },
    note: "From disk, RAM and flash: where queries found their input. Seconds are those of the paper's disk and SSD.",
  });
}
