import { formatSize } from '../../base/size.js';
import { PROGRAM_TO_READ_COST } from '../../index/shape.js';
import { deleteTrials, insertTrials, PAPER_SETUP, type PaperSetup, searchTrials } from '../../lab/index/paper.js';
import type { IndexRow } from '../../lab/index/row.js';
import { ZONED_EXPERIMENTS } from '../../lab/index/zoned.js';
import type { Trial } from '../../lab/experiment.js';
import type { LoadName } from '../../lab/loads.js';
import type { DriveModel } from '../../zns/timing/drive-model.js';
import { formatCount, formatPercent, printJson } from '../output/text.js';
import type { IndexExperiment } from './choices.js';
import { type Columns, printRows, refuseUnused } from './rows.js';
import { runRivalsLab } from './rivals-lab.js';
import { TIMING_COLUMNS, TIMING_NOTE } from './timing-columns.js';
import { runTrials } from './trials.js';

interface Options extends Partial<PaperSetup> {
  readonly experiment: IndexExperiment;
  readonly load?: LoadName[];
  readonly scale?: number;
  readonly fanout?: number;
  readonly model?: DriveModel;
  readonly json?: boolean;
}

const NAND_EXPERIMENTS = { insert: insertTrials, delete: deleteTrials, search: searchTrials };

const COSTS: Columns<IndexRow> = {
  'general cost': (row) => formatCount(row.generalCost),
  'unit cost': (row) => formatSize(row.unitCostBytes),
};
const COSTS_NOTE = `General cost: pages read + ${PROGRAM_TO_READ_COST} × pages written. Unit cost: bytes read and written.`;

const NAND_COLUMNS: Columns<IndexRow> = {
  'node splits': (row) => formatCount(row.nodeSplits),
  'block splits': (row) => formatCount(row.blockSplits),
  cleansings: (row) => formatCount(row.cleansings),
  'pages read': (row) => formatCount(row.pagesRead),
  'pages written': (row) => formatCount(row.pagesWritten),
  blocks: (row) => formatCount(row.blocks!),
  ...COSTS,
};

const ZONED_COLUMNS: Columns<IndexRow> = {
  index: (row) => formatSize(row.indexBytes!),
  journal: (row) => formatSize(row.journalBytes!),
  device: (row) => formatSize(row.deviceBytes!),
  share: (row) => formatPercent(row.indexBytes! + row.journalBytes!, row.deviceBytes!, 1),
  cleansings: (row) => formatCount(row.cleansings),
  'pages read': (row) => formatCount(row.pagesRead),
  'per miss': (row) => row.readsPerMiss!.toFixed(1),
  ...COSTS,
  throughput: ({ timing }) => TIMING_COLUMNS.throughput({ timing: timing! }),
  'p99.9': ({ timing }) => TIMING_COLUMNS['p99.9']({ timing: timing! }),
  finishes: ({ timing }) => formatCount(timing!.finishes),
};

function isOnNand(experiment: IndexExperiment): experiment is keyof typeof NAND_EXPERIMENTS {
  return experiment in NAND_EXPERIMENTS;
}

export function trialsOf(options: Options & { experiment: Exclude<IndexExperiment, 'rivals'> }): Trial<IndexRow>[] {
  const { experiment, load, scale = 1, model } = options;
  if (isOnNand(experiment)) return NAND_EXPERIMENTS[experiment]({ ...PAPER_SETUP, ...options });
  return ZONED_EXPERIMENTS[experiment]({ loads: load && [...new Set(load)], scale, model });
}

export async function runIndexLab(options: Options): Promise<void> {
  const { experiment, json } = options;
  if (experiment === 'rivals' || isOnNand(experiment)) refuseUnused(options, ['load', 'scale', 'model']);
  else refuseUnused(options, Object.keys(PAPER_SETUP));
  if (experiment === 'rivals') return runRivalsLab(options);
  refuseUnused(options, ['fanout']);
  const rows = await runTrials<IndexRow>(import.meta.url, options);
  if (json) printJson(rows);
  else if (isOnNand(experiment)) printRows(rows, NAND_COLUMNS, `Pages are 2 KiB. ${COSTS_NOTE}`);
  else
    printRows(
      rows,
      ZONED_COLUMNS,
      `Share: index and journal, of all bytes appended. Pages are 4 KiB.\n${COSTS_NOTE}\n${TIMING_NOTE}`,
    );
}
