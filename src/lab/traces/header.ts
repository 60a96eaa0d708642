// Reads the names of a table's columns. A name that leaves the unit or the code open is settled by the values, or refused.
import { parseSize } from '../../base/size.js';
import { type Column, EVEN, faultOf, SECTOR_BYTES, spellColumns } from './columns.js';
import { cellsOf, COMMA, quote, SEPARATORS, SPACE, spelledNumber } from './fields.js';
import { type Line, lineError } from './lines.js';
import { KERNEL_OPS, Table } from './table.js';

const UNIT = /^(b|bytes?|sectors?|[kmg]i?b|blocks?|pages?)$/;
/** Names are in lower case, and have lost their unit and all but letters. The first that matches counts. */
const NAMES: [RegExp, Column][] = [
  [/^(time(stamp)?|ts|date(time)?|(arrival|start|issue)(time)?)([mun]?s|u?sec(onds)?)?$/, { role: 'time' }],
  [
    /^(dev(ice)?|vol(ume)?|v?disk|drive|lun|asu|unit|host|file|namespace|ns(?=id)|major|minor)(id|name|no|num(ber)?)?$/,
    { role: 'volume' },
  ],
  [/^(is)?write$/, { role: 'op', writeCode: '1' }],
  [/^(is)?read$/, { role: 'op', writeCode: '0' }],
  [/^(io|req(uest)?)?(op(code|eration|type)?|type|rw(bs|flag)?|readwrite|dir(ection)?|action)$/, { role: 'op' }],
  [/^(start(ing)?)?(s?lba|lbn|sector(no|num(ber)?)?|blkno)$/, { role: 'offset', unitBytes: SECTOR_BYTES }],
  [/^((n|nr|num)?sectors|sectorcount|bcount)$/, { role: 'length', unitBytes: SECTOR_BYTES }],
  [/^(n|nr|num)?bytes$/, { role: 'length', unitBytes: 1 }],
  [/^(io|start(ing)?)?(off(set)?|addr(ess)?|pos(ition)?)$/, { role: 'offset' }],
  [/^(io|req(uest)?|transfer)?(size|len(gth)?)$/, { role: 'length' }],
];
/** A record has numbers, and prose has these words. */
const NO_NAME = /^\d|^(the|and|of|are|each|with)$/i;
const IGNORED: Column = { role: '-' };

export class Header {
  readonly line: Line;
  readonly #names: readonly string[];
  /** An offset or a length has a unit only if its name gives one: NaN if that is of no certain size. */
  readonly #columns: readonly Column[];
  readonly #rows: readonly string[][];

  private constructor(line: Line, names: string[], rows: string[][]) {
    this.line = line;
    this.#names = names;
    this.#columns = names.map(columnOf);
    this.#rows = rows;
  }

  /** The heading that names the most columns, if any names two. `body` is the lines from the first record on. */
  static among(headings: readonly Line[], body: readonly Line[]): Header | undefined {
    let best: Header | undefined;
    for (const [index, line] of headings.entries()) {
      const text = line.isComment ? Buffer.from(line.bytes.toString().replace(/^[\s#%/;-]+/, '')) : line.bytes;
      for (const separator of SEPARATORS) {
        const names = cellsOf(text, separator);
        if (names.length < 2 || names.some((name) => NO_NAME.test(name))) continue;
        const units = cellsOf(headings[index + 1]?.bytes ?? Buffer.alloc(0), separator).map(wordsOf);
        const withUnit = (name: string, at: number) => [name, ...(units[at] ?? []).filter((word) => UNIT.test(word))];
        const rows = rowsOf(body, separator);
        const header = new Header(
          line,
          names.map((name, at) => withUnit(name, at).join(' ')),
          rows,
        );
        // Prose has such words too.
        const mayBeProse = line.isComment || separator === SPACE || faultOf(header.#columns) !== undefined;
        if (mayBeProse && !rows.some((row) => row.length === names.length)) continue;
        if (header.#known >= 2 && header.#known > (best === undefined ? 0 : best.#known)) best = header;
      }
    }
    return best;
  }

  get #known(): number {
    return this.#columns.filter((column) => column !== IGNORED).length;
  }

  /** Whether the names say nothing against these columns. */
  allows(columns: readonly Column[]): boolean {
    const hasCodes = columns.some(({ writeCode }) => writeCode !== undefined);
    return this.#columns.every((named, at) => {
      const column = columns[at] ?? IGNORED;
      if (named === IGNORED) return true;
      if (named.role !== column.role) return named.role === 'time' && column.role === '-';
      if (named.writeCode !== undefined) return named.writeCode === column.writeCode;
      if (named.unitBytes !== undefined) return named.unitBytes === column.unitBytes;
      // Tencent's own header calls sectors an offset and a size. Anywhere else, the values must bear that out.
      return (column.unitBytes ?? 1) === 1 || !this.#areWholeSectors(at) || (hasCodes && column.role === 'offset');
    });
  }

  /** The layout that the names describe. */
  table(): Table {
    const columns = [...this.#columns];
    const find = (role: string) => columns.findIndex((column) => column.role === role);
    const fault = faultOf(columns);
    if (fault !== undefined) throw this.#refusal(`the header names ${fault}`, 'time,op,offset,length');
    const [offset, length] = [find('offset'), find('length')];
    const op = find('op') >= 0 ? find('op') : this.#findOp();
    const isTencent = ['iotype', 'volumeid'].every((name) => this.#names.some((own) => wordsOf(own).join('') === name));
    const isCoded = op >= 0 && this.#rows.length > 0 && this.#rows.every((row) => /^\d/.test(row[op] ?? ''));
    const inSectors = isTencent && isCoded && !this.#areWholeSectors(length);

    const offsetUnit = columns[offset]!.unitBytes ?? (inSectors ? SECTOR_BYTES : 1);
    const lengthUnit = columns[length]!.unitBytes ?? (this.#areWholeSectors(length) ? 1 : offsetUnit);
    const isOffsetOdd = columns[offset]!.unitBytes === undefined && !inSectors && this.#areMostlyOdd(offset);
    columns[offset] = { role: 'offset', unitBytes: offsetUnit || 4096 };
    columns[length] = { role: 'length', unitBytes: lengthUnit || 4096 };
    const refusal = (cause: string) => this.#refusal(cause, spellColumns(columns));
    if (op < 0) throw refusal('the header names no op, so reads cannot be told from writes');
    const writeCode = columns[op]!.writeCode ?? (inSectors ? '1' : undefined);
    const isFlags = isCoded && wordsOf(this.#names[op]!).join('') === 'flags';
    columns[op] = isCoded ? { role: 'op', writeCode: isFlags ? EVEN : (writeCode ?? '1') } : { role: 'op' };
    if (isCoded && !isFlags && writeCode === undefined) {
      throw refusal(`the header does not say which code in ${quote(this.#names[op]!)} is a write`);
    }
    if (writeCode !== undefined && !isCoded) columns[op] = { role: 'op', writeCode: String(writeCode === '1') };
    if (!offsetUnit || !lengthUnit) throw refusal('the header does not say how large a block is');
    if (isOffsetOdd && this.#areWholeSectors(length)) {
      throw refusal(`${quote(this.#names[offset]!)} may count bytes (offset) or sectors (sector)`);
    }
    return new Table({ columns, otherOps: columns[op]!.writeCode === undefined ? KERNEL_OPS : /^([01]|true|false)$/ });
  }

  /** An op under a name that is not known gives itself away by its values. */
  #findOp(): number {
    const isOp = (at: number) => this.#rows.some((row) => /^(w|write|r|read)$/i.test(row[at] ?? ''));
    const byValues = this.#columns.findIndex((column, at) => column === IGNORED && isOp(at));
    return byValues >= 0 ? byValues : this.#names.findIndex((name) => /^flags$/i.test(name));
  }

  #numbersOf(at: number): number[] {
    return this.#rows.flatMap((row) => spelledNumber(row[at] ?? '', COMMA) ?? []);
  }

  #areWholeSectors(at: number): boolean {
    return this.#numbersOf(at).every((number) => number % SECTOR_BYTES === 0);
  }

  #areMostlyOdd(at: number): boolean {
    const numbers = this.#numbersOf(at);
    return 2 * numbers.filter((number) => number % SECTOR_BYTES !== 0).length > numbers.length;
  }

  #refusal(cause: string, example: string): Error {
    return lineError(this.line.number, `${cause}; say what the columns are, as in --columns ${example}`);
  }
}

function wordsOf(name: string): string[] {
  return name
    .replace(/([a-z]{2})([A-Z])/g, '$1 $2')
    .toLowerCase()
    .split(/[^a-z]+/)
    .filter((word) => word !== '' && word !== 'in');
}

function columnOf(name: string): Column {
  const words = wordsOf(name);
  const named = (parts: string[]) => NAMES.find(([pattern]) => pattern.test(parts.join('')))?.[1];
  const unit = words.findLast((word) => UNIT.test(word));
  const column = named(words) ?? named(words.filter((word) => !UNIT.test(word))) ?? named(words.slice(0, -1));
  const isRange = column?.role === 'offset' || column?.role === 'length';
  if (column === undefined || named(words) !== undefined) return column ?? IGNORED;
  if (!isRange || unit === undefined) return column.role === 'time' ? column : IGNORED;
  if (/^(block|page)/.test(unit)) return { ...column, unitBytes: NaN };
  return { ...column, unitBytes: /^sector/.test(unit) ? SECTOR_BYTES : unit[0] === 'b' ? 1 : parseSize(`1${unit[0]}`) };
}

/** A header in a comment need not be separated as its records are. */
function rowsOf(body: readonly Line[], headerSeparator: number): string[][] {
  const splits = (separator: number) => body.length > 0 && cellsOf(body[0]!.bytes, separator).length > 1;
  const separator = [headerSeparator, ...SEPARATORS].find(splits) ?? headerSeparator;
  return body.map(({ bytes }) => cellsOf(bytes, separator)).filter((row) => row.some((cell) => /^\d/.test(cell)));
}
