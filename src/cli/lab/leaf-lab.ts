import { LEAF_SETUP, type LeafRow, type LeafSetup, leafTrials } from '../../lab/leaf/experiments.js';
import { SORTED_ENTRIES } from '../../lab/leaf/leaf.js';
import { countOf } from '../output/text.js';
import { type LabOptions, showRows } from './rows.js';
import { runTrials } from './trials.js';

export const trialsOf = leafTrials;

export async function runLeafLab(options: LabOptions<LeafSetup>): Promise<void> {
  const setup = { ...LEAF_SETUP, ...options };
  showRows(await runTrials<LeafRow>(import.meta.url, setup), options.json, {
    scale:
      `Leaves that start with ${SORTED_ENTRIES} sorted keys, ${setup.leaves} for each row; ` +
      `then ${countOf(setup.changes, 'changes')} to a tree`,
    columns: {
      hit: (row) => row.comparisonsPerHit.toFixed(1),
      miss: (row) => row.comparisonsPerMiss.toFixed(1),
      most: (row) => String(row.mostComparisons),
      'pages written': (row) => (row.pagesWritten / row.changes).toFixed(4),
      'bytes in place': (row) => (row.programmedBytes / row.changes).toFixed(1),
    },
    note: 'Hit, miss, most and paper: keys compared in a search of the leaf. Pages and bytes are per change.',
  });
}
