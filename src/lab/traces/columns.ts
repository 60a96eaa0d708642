// What the columns of a table mean, as `--columns` spells it. The known layouts and headers are put in the same words.
import { UserError } from '../../base/errors.js';
import { parseSize } from '../../base/size.js';
import { suggest } from '../../base/suggest.js';

export const SECTOR_BYTES = 512;

export interface Column {
  readonly role: 'time' | 'volume' | 'op' | 'offset' | 'length' | '-';
  /** Of an offset or a length. */
  readonly unitBytes?: number;
  /** Of an op that is a code: the one that means a write. */
  readonly writeCode?: string;
}

/** The code of an op that is a set of flags in hex, of which the lowest marks a read. */
export const EVEN = 'even';

const WORDS = new Map<string, Column>([
  ['time', { role: 'time' }],
  ['volume', { role: 'volume' }],
  ['device', { role: 'volume' }],
  ['op', { role: 'op' }],
  ['offset', { role: 'offset', unitBytes: 1 }],
  ['length', { role: 'length', unitBytes: 1 }],
  ['size', { role: 'length', unitBytes: 1 }],
  ['sector', { role: 'offset', unitBytes: SECTOR_BYTES }],
  ['sectors', { role: 'length', unitBytes: SECTOR_BYTES }],
  ['-', { role: '-' }],
  ['_', { role: '-' }],
  ['', { role: '-' }],
]);

export const MAX_COLUMNS = 63;

export function parseColumns(text: string): Column[] {
  const columns = text.split(',').map((word) => parseColumn(word.trim().toLowerCase()));
  if (columns.length > MAX_COLUMNS) throw new UserError(`a trace may have at most ${MAX_COLUMNS} columns`);
  const fault = faultOf(columns);
  if (fault !== undefined) throw new UserError(`it names ${fault}; write it like time,op,offset,length`);
  return columns;
}

function parseColumn(word: string): Column {
  const [, name = '', mark, detail = ''] = /^([^:=]*)(?:([:=])(.+))?$/s.exec(word) ?? [word, word];
  const column = WORDS.get(name);
  if (column === undefined) {
    const known = [...WORDS.keys()].filter((known) => known.length > 1);
    throw new UserError(`${JSON.stringify(name)} is not a column; ${suggest(name, known)} (- skips a column)`);
  }
  if (mark === undefined) return column;
  if (mark === '=' && column.role === 'op') return { ...column, writeCode: detail };
  const unitBytes = mark === ':' && column.unitBytes === 1 ? parseSize(detail) : 0;
  if (unitBytes >= 1) return { ...column, unitBytes };
  throw new UserError(`${JSON.stringify(word)} makes no sense; give a unit as in offset:4K, and a code as in op=1`);
}

/** What keeps these columns from describing a request, if anything does. */
export function faultOf(columns: readonly Column[]): string | undefined {
  for (const role of ['offset', 'length', 'op']) {
    const count = columns.filter((column) => column.role === role).length;
    if (count > 1) return `more than one ${role}`;
    if (count === 0 && role !== 'op') return `no ${role}`;
  }
  return undefined;
}

export function spellColumns(columns: readonly Column[]): string {
  const spell = ({ role, unitBytes = 1, writeCode }: Column) => {
    if (writeCode !== undefined) return `op=${writeCode}`;
    if (unitBytes === SECTOR_BYTES) return role === 'offset' ? 'sector' : 'sectors';
    return unitBytes === 1 ? role : `${role}:${unitBytes}`;
  };
  return columns.map(spell).join(',');
}
