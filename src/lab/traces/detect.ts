// Chooses a layout and a separator from a trace's first lines. It refuses sooner than guess.
import type { Column } from './columns.js';
import { BadLine, BadNumber, cellsOf, Fields, SEPARATORS, SPACE } from './fields.js';
import { type Format, FORMATS } from './formats.js';
import { Header } from './header.js';
import type { Layout } from './layout.js';
import { HALLMARKS, LAYOUTS } from './layouts.js';
import { type Line, lineError } from './lines.js';
import { KERNEL_OPS, Table } from './table.js';

export const MAX_HEADINGS = 20;
/** A layout that reads this share of what the best one reads may be the true one, with a few bad lines. */
const RIVAL_SHARE = 0.8;
export const NAME_THE_COLUMNS = 'name the columns, as in --columns time,op,offset,length';

export interface LayoutOptions {
  readonly format?: Format | undefined;
  readonly columns?: readonly Column[] | undefined;
}

export interface Choice {
  readonly layout: Layout;
  readonly separator: number;
  /** The titles and headers above the first record. */
  readonly headings: readonly Line[];
  /** Nothing but the records' shape speaks for the layout. */
  readonly isGuess: boolean;
}

interface Trial {
  readonly create: () => Layout;
  readonly format: Format | undefined;
  readonly separator: number;
  readonly records: Line[];
  readonly faults: Map<Line, BadLine>;
}

/** Returns nothing if there is nothing but a header. */
export function detect(sample: readonly Line[], { format, columns }: LayoutOptions): Choice | undefined {
  const lines = sample.filter((line) => !line.isComment);
  if (columns !== undefined) {
    const hasCode = columns.some(({ writeCode }) => writeCode !== undefined);
    const create = () => new Table({ columns, further: 'alike', ...(hasCode ? {} : { otherOps: KERNEL_OPS }) });
    return choose(bestTrial(create, lines), lines, false);
  }
  const trials = (format ? [format] : FORMATS).map((name) => bestTrial(LAYOUTS[name], lines, name));
  const most = Math.max(...trials.map(({ records }) => records.length));
  let fitting = trials.filter(({ records }) => records.length > 0 && records.length >= RIVAL_SHARE * most);

  const header = headerOf(sample);
  if (header !== undefined) {
    fitting = fitting.filter(({ create }) => {
      const layout = create();
      return !(layout instanceof Table) || header.allows(layout.shape.columns);
    });
    if (format !== undefined && most > 0 && fitting.length === 0) {
      throw lineError(header.line.number, `the header names other columns than ${format} has; leave out --format`);
    }
    if (format === undefined && fitting.length === 0) {
      const { shape } = header.table();
      const trial = bestTrial(() => new Table(shape), lines);
      return choose(trial, lines, false);
    }
  }
  if (fitting.length === 0) return format ? choose(trials[0]!, lines, false) : refuseAll(trials, lines);
  const marked = fitting.length === 1 ? fitting : fitting.filter(hasHallmark);
  if (marked.length === 1) return choose(marked[0]!, lines, format === undefined && header === undefined);
  const titles = fitting.map(({ create }) => create().title).join(' and the ');
  const flags = fitting.map((trial) => `--format ${trial.format}`).join(' or ');
  throw lineError(fitting[0]!.records[0]!.number, `the trace fits both the ${titles} layout; choose with ${flags}`);
}

export function misfit(layout: Layout, lineNumber: number, cause: BadLine): Error {
  return lineError(lineNumber, `${cause.message} (${layout.title} layout); mend or remove the line`);
}

function headerOf(sample: readonly Line[]): Header | undefined {
  const isRecord = (line: Line) => !line.isComment && SEPARATORS.some((separator) => looksLikeRecord(line, separator));
  const first = sample.findIndex(isRecord);
  return first < 0 ? undefined : Header.among(sample.slice(0, first), sample.slice(first));
}

function bestTrial(create: () => Layout, lines: readonly Line[], format?: Format): Trial {
  const nearMisses = ({ faults }: Trial) => [...faults.values()].filter((fault) => fault instanceof BadNumber).length;
  const fieldsAtEnd = ({ separator }: Trial) => (lines.length > 0 ? cellsOf(lines.at(-1)!.bytes, separator).length : 0);
  const trials = create().separators.map((separator) => {
    const trial: Trial = { create, format, separator, records: [], faults: new Map() };
    const layout = create();
    const fields = new Fields();
    for (const line of lines) {
      if (trial.faults.size > MAX_HEADINGS) break;
      fields.split(line.bytes, 0, line.bytes.length, separator);
      try {
        layout.read(fields);
        trial.records.push(line);
      } catch (error) {
        if (!(error instanceof BadLine)) throw error;
        if (!layout.isRemark(line.bytes.toString())) trial.faults.set(line, error);
      }
    }
    return trial;
  });
  const isBetter = (a: Trial, b: Trial) =>
    (a.records.length - b.records.length ||
      (a.records.length === 0 && (nearMisses(a) - nearMisses(b) || fieldsAtEnd(a) - fieldsAtEnd(b))) ||
      0) > 0;
  return trials.reduce((best, trial) => (isBetter(trial, best) ? trial : best));
}

function hasHallmark({ format, records, separator }: Trial): boolean {
  const fields = new Fields();
  fields.split(records[0]!.bytes, 0, records[0]!.bytes.length, separator);
  return HALLMARKS[format!]?.(fields) === true;
}

/** A broken first record must not pass for a title. */
function choose(trial: Trial, lines: readonly Line[], isGuess: boolean): Choice | undefined {
  const { create, separator, records, faults } = trial;
  const layout = create();
  const headings = lines.filter((line) => faults.has(line) && line.number < (records[0]?.number ?? Infinity));
  const broken = headings.find((line) => looksLikeRecord(line, separator));
  const bad = broken ?? (records.length === 0 && headings.length > 1 ? headings[0] : undefined);
  if (bad !== undefined) throw misfit(layout, bad.number, faults.get(bad)!);
  return records.length === 0 ? undefined : { layout, separator, headings, isGuess };
}

function refuseAll(trials: readonly Trial[], lines: readonly Line[]): undefined {
  const line = lines.find((line) => SEPARATORS.some((separator) => looksLikeRecord(line, separator)));
  if (line === undefined && (lines.length <= 1 || trials.some(({ faults }) => faults.size === 0))) return undefined;
  const near = trials.filter(({ faults }) => faults.get(line!) instanceof BadNumber);
  const isTable = ({ create }: Trial) => create() instanceof Table;
  const nearest = near.find(isTable);
  if (nearest !== undefined) throw misfit(nearest.create(), line!.number, nearest.faults.get(line!)!);
  const advice = `${NAME_THE_COLUMNS}, or see why with --format ${FORMATS.join('|')}`;
  throw lineError((line ?? lines[0]!).number, `it fits no known layout; ${advice}`);
}

function looksLikeRecord({ bytes }: Line, separator: number): boolean {
  const cells = cellsOf(bytes, separator);
  const isNumber = cells.map((cell) => /^[-+]?\d+([.,\s]\d+)*(e[-+]?\d+)?$|^0x[\da-f]+$/i.test(cell));
  const numbers = isNumber.filter(Boolean).length;
  const hasOp = cells.some((cell) => /^(r|w|read|write)$/i.test(cell));
  if (hasOp && (separator === SPACE ? numbers >= 2 : numbers >= 1 || cells.length >= 5)) return true;
  if (numbers > 0 && numbers === cells.length) return true;
  return 2 * numbers >= cells.length && isNumber.some((is, at) => is && isNumber[at + 1]);
}
