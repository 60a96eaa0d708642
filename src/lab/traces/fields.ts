// Splits a line into fields where it lies, and reads whole numbers on the way, so that a good line makes no string.
export const COMMA = 0x2c;
export const SEMICOLON = 0x3b;
export const TAB = 0x09;
/** As a separator: any run of spaces and tabs. */
export const SPACE = 0x20;

const QUOTE = 0x22;
const APOSTROPHE = 0x27;
const ZERO = 0x30;
const LOWER_CASE = 0x20;
const MAX_FIELDS = 16;
const MAX_SHOWN = 40;

/** Why a line is not a record of some layout. */
export class BadLine extends Error {}

export class Fields {
  bytes: Buffer = Buffer.alloc(0);
  /** Empty fields at the end of the line do not count. */
  count = 0;
  readonly starts = new Int32Array(MAX_FIELDS);
  readonly ends = new Int32Array(MAX_FIELDS);
  /** -1 where a field is anything but digits. */
  readonly values = new Float64Array(MAX_FIELDS);

  split(bytes: Buffer, start: number, end: number, separator: number): void {
    this.bytes = bytes;
    const other = separator === SPACE ? TAB : separator;
    let count = 0;
    for (let at = start, field = 0; at < end && field < MAX_FIELDS; at++, field++) {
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
  }

  /** Whether the field is this lower-case word, in either case. */
  is(field: number, word: string): boolean {
    const start = this.starts[field]!;
    if (field >= this.count || this.ends[field]! - start !== word.length) return false;
    for (let at = 0; at < word.length; at++) {
      if ((this.bytes[start + at]! | LOWER_CASE) !== word.charCodeAt(at)) return false;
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
    // Three zeros after the point may be thousands.
    const match = /^\+?(\d+)(?:[.,]00?)?$/.exec(this.text(field));
    return match ? Number(match[1]) : this.refuse(field, name, 'a whole number in plain digits');
  }

  expectCount(least: number, most = least): void {
    if (this.count >= least && this.count <= most) return;
    const found = this.count === MAX_FIELDS ? `${MAX_FIELDS} or more` : this.count;
    throw new BadLine(`it should have ${least} fields, and has ${found}`);
  }

  refuse(field: number, name: string, expected: string): never {
    const text = this.text(field);
    const shown = JSON.stringify(text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}…` : text);
    throw new BadLine(`the ${name} is ${text === '' ? 'missing' : shown}, and should be ${expected}`);
  }
}

export function isBlank(byte: number | undefined): boolean {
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
