// Cuts text into lines, whatever ends them, and tells those that hold nothing.
import { UserError } from '../../base/errors.js';
import { formatSize, KIB } from '../../base/size.js';
import { SPACE } from './fields.js';

const MAX_LINE_BYTES = 64 * KIB;
const LF = 0x0a;
const CR = 0x0d;
/** A spreadsheet's errors, such as #VALUE! and #N/A, and its ##### for a narrow column, start no comment. */
const COMMENT = /^[\s"']*(#(?![A-Z/0]+[!?]|N\/A|#+["']?[,;\t].*\d)|\/\/|%|--|;\s*[a-z]+(\s|$))/;
/** An empty row of a spreadsheet, a rule or a fence around a table, or the mark that ends a DOS file. */
const EMPTY = new RegExp(`^([\\s"',;|:=+${String.fromCharCode(0x1a)}-]*|\`\`\`\\w*\\s*)$`);

export interface Line {
  readonly number: number;
  readonly bytes: Buffer;
  readonly isComment: boolean;
}

export function lineError(lineNumber: number, message: string): UserError {
  return new UserError(`line ${lineNumber}: ${message}`);
}

export function isComment(text: string): boolean {
  return COMMENT.test(text) || /^;\s+[A-Z][a-z]*\s/.test(text);
}

export function isEmpty(text: string): boolean {
  return EMPTY.test(text);
}

type LineVisitor = (lineNumber: number, bytes: Buffer, start: number, end: number) => void;

export class LineCutter {
  readonly #visit: LineVisitor;
  #lineNumber = 0;
  #unfinished: Buffer = Buffer.alloc(0);
  #endedInCr = false;

  /** Lines come without a byte-order mark or leading spaces, and only if something is left. */
  constructor(visit: LineVisitor) {
    this.#visit = visit;
  }

  take(chunk: Buffer): void {
    if (chunk.length === 0) return;
    const bytes = this.#unfinished.length > 0 ? Buffer.concat([this.#unfinished, chunk]) : chunk;
    let start = this.#endedInCr && bytes[0] === LF ? 1 : 0;
    // Searching a string is several times as fast as a loop over the bytes, or a call into the runtime for each line.
    const text = bytes.toString('latin1');
    let [lf, cr] = [text.indexOf('\n', start), text.indexOf('\r', start)];
    while (lf >= 0 || cr >= 0) {
      const end = cr >= 0 && (lf < 0 || cr < lf) ? cr : lf;
      this.#line(bytes, start, end);
      start = end === cr && lf === cr + 1 ? end + 2 : end + 1;
      if (lf >= 0 && lf < start) lf = text.indexOf('\n', start);
      if (cr >= 0 && cr < start) cr = text.indexOf('\r', start);
    }
    this.#endedInCr = bytes.at(-1) === CR;
    this.#unfinished = bytes.subarray(start);
    if (this.#unfinished.length > MAX_LINE_BYTES) this.#line(bytes, start, bytes.length);
  }

  end(): void {
    this.#line(this.#unfinished, 0, this.#unfinished.length);
  }

  #line(bytes: Buffer, start: number, end: number): void {
    this.#lineNumber++;
    if (end - start > MAX_LINE_BYTES) {
      const limit = formatSize(MAX_LINE_BYTES);
      throw lineError(this.#lineNumber, `it is longer than ${limit}; a trace is text, with one request a line`);
    }
    if (bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf) start += 3;
    while (start < end && bytes[start] === SPACE) start++;
    if (start < end) this.#visit(this.#lineNumber, bytes, start, end);
  }
}
