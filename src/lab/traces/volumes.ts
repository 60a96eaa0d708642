import { BadLine, type Fields, spelledNumber } from './fields.js';

const MAX_VOLUMES = 2 ** 20;
/** What spreadsheets and data frames leave where a value was lost. */
const LOST_VALUE = /^(#.*|nan|n\/a|null|-?inf(inity)?)$/i;

/** Numbers a trace's volumes from 0, as they appear. */
export class Volumes {
  readonly #numbers = new Map<number | string, number>();
  /** The name that was looked up last, as it stood in its line. */
  #lastName: Buffer = Buffer.alloc(0);
  #lastNumber = 0;

  get count(): number {
    return this.#numbers.size;
  }

  /** The volume that these fields name together. They are in ascending order. */
  numberOf(fields: Fields, named: readonly number[]): number {
    if (named.length === 0) return 0;
    const first = named[0]!;
    const value = fields.values[first]!;
    if (named.length === 1 && value >= 0 && Number.isSafeInteger(value)) return this.#lookUp(value);
    const start = fields.starts[first]!;
    const length = fields.ends[named.at(-1)!]! - start;
    let same = length > 0 && length === this.#lastName.length;
    for (let at = 0; same && at < length; at++) same = fields.bytes[start + at] === this.#lastName[at];
    if (same) return this.#lastNumber;
    const parts = named.map((field) => nameOf(fields, field));
    this.#lastNumber = this.#lookUp(parts.length === 1 ? parts[0]! : parts.join('\n'));
    this.#lastName = fields.bytes.subarray(start, start + length);
    return this.#lastNumber;
  }

  #lookUp(name: number | string): number {
    let number = this.#numbers.get(name);
    if (number !== undefined) return number;
    number = this.#numbers.size;
    if (number === MAX_VOLUMES) throw new BadLine(`a trace may have at most ${MAX_VOLUMES} volumes`);
    this.#numbers.set(name, number);
    return number;
  }
}

function nameOf(fields: Fields, field: number): number | string {
  // Latin-1 keeps apart names that are not UTF-8.
  const name = fields.bytes.toString('latin1', fields.starts[field], fields.ends[field]);
  if (name === '' || LOST_VALUE.test(name)) fields.refuse(field, 'volume', 'a name or a number');
  // 7.0 is volume 7, but 8,0 is a device's two numbers.
  const number = /^\d+\.0+$/.test(name) ? spelledNumber(name, fields.separator) : undefined;
  return Number.isSafeInteger(number) ? number! : name;
}
