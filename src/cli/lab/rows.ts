import { UsageError } from '../definition.js';
import { paint } from '../output/colour.js';
import { table } from '../output/table.js';
import { print } from '../output/text.js';

export type Columns<Row> = Record<string, (row: Row) => string>;

/** A table for each workload, and then what the columns mean. */
export function printRows<Row extends { name: string; workload: string }>(
  rows: Row[],
  columns: Columns<Row>,
  note: string,
) {
  for (const workload of new Set(rows.map((row) => row.workload))) {
    const own = rows.filter((row) => row.workload === workload);
    const cells = own.map((row) => [row.name, ...Object.values(columns).map((cell) => cell(row))]);
    print(`${table([workload, ...Object.keys(columns)], cells)}\n`);
  }
  print(paint('dim', note));
}

/** An option that would change nothing must not seem to have been measured. */
export function refuseUnused(options: { experiment: string }, unused: readonly string[]): void {
  const given = unused.find((option) => option in options);
  if (given === undefined) return;
  const flag = given.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
  throw new UsageError(`--${flag} has no effect on the ${options.experiment} experiment; leave it out`);
}
