import type { Row } from '../../lab/experiment.js';
import { UsageError } from '../definition.js';
import { paint } from '../output/colour.js';
import { table } from '../output/table.js';
import { print, printJson } from '../output/text.js';

/** By title. `first` is the first row of the same workload, which is its baseline. A column with no cells is left out. */
export type Columns<Own> = Record<string, (row: Own, first: Own) => string | undefined>;

/** What a command was given. The rest of its set-up keeps its defaults. */
export type LabOptions<Setup> = Partial<Setup> & { readonly json?: boolean };

/** A table for each workload, and then what the columns mean. */
export function printRows<Own extends Row>(rows: Own[], columns: Columns<Own>, note: string) {
  for (const workload of new Set(rows.map((row) => row.workload))) {
    const own = rows.filter((row) => row.workload === workload);
    const shown = Object.entries<Columns<Own>[string]>({ ...columns, paper: (row) => row.paper }).filter(([, cell]) =>
      own.some((row) => cell(row, own[0]!) !== undefined),
    );
    const cells = own.map((row) => [row.name, ...shown.map(([, cell]) => cell(row, own[0]!) ?? '-')]);
    print(`${table([workload, ...shown.map(([title]) => title)], cells)}\n`);
  }
  print(paint('dim', note));
}

/** As JSON, or as tables under a line that gives the scale. */
export function showRows<Own extends Row>(
  rows: Own[],
  json = false,
  view: { scale: string; columns: Columns<Own>; note: string },
) {
  if (json) return printJson(rows);
  print(`${view.scale}\n`);
  printRows(rows, view.columns, view.note);
}

/** An option that would change nothing must not seem to have been measured. */
export function refuseUnused(options: { experiment: string }, unused: readonly string[]): void {
  const given = unused.find((option) => option in options);
  if (given === undefined) return;
  const flag = given.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
  throw new UsageError(`--${flag} has no effect on the ${options.experiment} experiment; leave it out`);
}
