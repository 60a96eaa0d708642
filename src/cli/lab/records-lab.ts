import { TUPLE_BYTES } from '../../lab/records/disk.js';
import { RECORDS_SETUP, type RecordsRow, type RecordsSetup, recordsTrials } from '../../lab/records/experiments.js';
import { PAGES_PER_FRAME } from '../../lab/records/queries.js';
import { countOf, formatCount, formatPercent } from '../output/text.js';
import { type LabOptions, showRows } from './rows.js';
import { runTrials } from './trials.js';

export const trialsOf = recordsTrials;

const total = ({ pagesRead, pagesWritten }: RecordsRow) => pagesRead + pagesWritten;

export async function runRecordsLab(options: LabOptions<RecordsSetup>): Promise<void> {
  const setup = { ...RECORDS_SETUP, ...options };
  showRows(await runTrials<RecordsRow>(import.meta.url, setup), options.json, {
    scale:
      `${countOf(setup.queries, 'queries')} on ${countOf(setup.pages, 'pages')} of ${TUPLE_BYTES}-byte tuples, ` +
      `with memory for one page in ${PAGES_PER_FRAME}; recorded loads at a scale of ${setup.scale}`,
    columns: {
      'pages read': (row) => formatCount(row.pagesRead),
      written: (row) => formatCount(row.pagesWritten),
      'I/Os of lru': (row, first) => formatPercent(total(row), total(first), 1),
    },
    note: 'R is the percentage of queries that read, and H of those that take one tuple. The others take half a page.',
  });
}
