// Splits a line into fields where it lies, and reads whole numbers on the way, so that a good line makes no string.
import { MAX_COLUMNS, SECTOR_BYTES } from './columns.js';

export const COMMA = 0x2c;
export const SEMICOLON = 0x3b;
const TAB = 0x09;
/** As a separator: any run of spaces and tabs. */
export const SPACE = 0x20;
const BAR = 0x7c;
export const SEPARATORS = [COMMA, SEMICOLON, TAB, BAR, SPACE];

const QUOTE = 0x22;
const APOSTROPHE = 0x27;
const ZERO = 0x30;
const LOWER_CASE = 0x20;
const MAX_FIELDS = MAX_COLUMNS + 1;
const MAX_SHOWN = 40;

/** Why a line is not a record of some layout. */
export class BadLine extends Error {}

/** The line has a record's shape, but not a number where one belongs. */
export class BadNumber extends BadLine {}

export class Fields {
  bytes: Buffer = Buffer.alloc(0);
  /** Empty fields at the end of the line do not count. */
  count = 0;
  /** With those. */
  width = 0;
  separator = COMMA;
  readonly starts = new Int32Array(MAX_FIELDS);
  readonly ends = new Int32Array(MAX_FIELDS);
  /** -1 where a field is anything but digits. */
  readonly values = new Float64Array(MAX_FIELDS);

  split(bytes: Buffer, start: number, end: number, separator: number): void {
    this.bytes = bytes;
    const other = separator === SPACE ? TAB : separator;
    let count = 0;
    let field = 0;
    for (let at = start; at <= end && field < MAX_FIELDS; at++, field++) {
      while (at < end && (bytes[at] === SPACE || (bytes[at] === TAB && separator !== TAB))) at++;
      let from = at;
      let value = 0;
      for (let digit; at < end && (digit = bytes[at]! - ZERO) >= 0 && digit <= 9; at++) value = value * 10 + digit;
      let to = at;
      if (at < end && bytes[at] !== separator) {
        const first = bytes[from];
        const isQuoted = first === QUOTE || first === APOSTROPHE;
        if (isQuoted) for (at++; at < end && bytes[at] !== first;) at++;
        while (at < end && bytes[at] !== separator && bytes[at] !== other) at++;
        for (to = at; to > from && isBlank(bytes[to - 1]);) to--;
        if (isQuoted && to - from >= 2 && bytes[to - 1] === first) {
          for (from++, to--; to > from && isBlank(bytes[to - 1]);) to--;
          while (from < to && isBlank(bytes[from])) from++;
        }
        value = digitsOf(bytes, from, to);
      }
      this.starts[field] = from;
      this.ends[field] = to;
      this.values[field] = to > from ? value : -1;
      if (to > from) count = field + 1;
    }
    this.count = count;
    this.width = separator === SPACE ? count : field;
    this.separator = separator;
  }

  /** Whether the field is this lower-case word, in either case. */
  is(field: number, word: string): boolean {
    const start = this.starts[field]!;
    if (field >= this.count || this.ends[field]! - start !== word.length) return false;
    for (let at = 0; at < word.length; at++) {
      if ((this.bytes[start + at]! | LOWER_CASE) !== (word.charCodeAt(at) | LOWER_CASE)) return false;
    }
    return true;
  }

  /** Whether the field holds this character, or its capital. */
  has(field: number, character: string): boolean {
    if (field >= this.count) return false;
    for (let at = this.starts[field]!; at < this.ends[field]!; at++) {
      if ((this.bytes[at]! | LOWER_CASE) === character.charCodeAt(0)) return true;
    }
    return false;
  }

  text(field: number): string {
    return field < this.count ? this.bytes.toString('utf8', this.starts[field], this.ends[field]) : '';
  }

  wholeNumber(field: number, name: string): number {
    const value = this.values[field]!;
    if (value >= 0 && field < this.count) return value;
    const spelled = spelledNumber(this.text(field), this.separator);
    if (spelled !== undefined) return spelled;
    throw new BadNumber(this.#complaint(field, name, 'a whole number in plain digits'));
  }

  expectCount(least: number, most = least): void {
    if (this.width >= least && this.count <= most) return;
    const found = this.count === MAX_FIELDS ? `${MAX_FIELDS} or more` : this.count;
    throw new BadLine(`it should have ${least} fields, and has ${found}`);
  }

  refuse(field: number, name: string, expected: string): never {
    throw new BadLine(this.#complaint(field, name, expected));
  }

  #complaint(field: number, name: string, expected: string): string {
    const text = this.text(field);
    return `the ${name} is ${text === '' ? 'missing' : quote(text)}, and should be ${expected}`;
  }
}

export function quote(text: string): string {
  return JSON.stringify(text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}…` : text);
}

/** The fields as strings, for the few lines that are looked at closely. */
export function cellsOf(line: Buffer, separator: number): string[] {
  const fields = new Fields();
  fields.split(line, 0, line.length, separator);
  return Array.from({ length: fields.count }, (_, field) => fields.text(field));
}

/** A whole number in any other spelling that can mean only one thing, and has lost no digits. */
export function spelledNumber(text: string, separator: number): number | undefined {
  // Three zeros after the point may be thousands.
  const plain = /^\+?(\d+)(?:[.,](?:00?|0{4,}))?$/.exec(text);
  if (plain) return Number(plain[1]);
  if (/^0x[\da-f]+$/i.test(text)) return Number(text);
  // A file that commas separate has no decimal commas.
  const grouped = separator === COMMA ? /^\d{1,3}([,\s]\d{3})+$/ : /^\d{1,3}(\s\d{3})+$/;
  if (grouped.test(text)) return Number(text.replace(/\D/g, ''));
  const [, decimals = '', exponent] = /^\d(?:\.(\d+))?e\+?(\d+)$/i.exec(text) ?? [];
  const value = Number(text);
  if (exponent === undefined || !Number.isInteger(value)) return undefined;
  // Digits that are left out may have been rounded away, but a few such seldom leave whole sectors.
  const leftOut = Number(exponent) - decimals.length;
  return leftOut <= 0 || (leftOut <= 3 && value % SECTOR_BYTES === 0) ? value : undefined;
}

function isBlank(byte: number | undefined): boolean {
  return byte === SPACE || byte === TAB;
}

function digitsOf(bytes: Buffer, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at]! - ZERO;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}
