// Reads a block trace as a stream. The first record decides the layout and the separator, and the rest must follow it.
import { UserError } from '../../base/errors.js';
import { BLOCK_BYTES, formatSize, GIB, KIB } from '../../base/size.js';
import { OBJECT_BYTES_LIMIT } from '../../store/contract.js';
import { BadLine, COMMA, Fields, isBlank, SEMICOLON, SPACE, TAB } from './fields.js';
import { type Format, FORMATS } from './formats.js';
import { type Chunks, textOf } from './input.js';
import { createLayouts, type Layout } from './layouts.js';

const MAX_LINE_BYTES = 64 * KIB;
const MAX_REQUEST_BYTES = GIB;
const MAX_HEADINGS = 20;
const LF = 0x0a;
const CR = 0x0d;
const HASH = 0x23;
/** A comment, an empty row of a spreadsheet, or the mark that ends a DOS file. */
const NOTHING = new RegExp(`^[\\s"']*(#|//|%|--|;\\s*[a-z])|^[\\s"',;${String.fromCharCode(0x1a)}]*$`, 'i');

export interface TraceOptions {
  readonly format?: Format | undefined;
  /** Told the layout's title, once the first record has been read. */
  readonly onLayout?: ((title: string) => void) | undefined;
  /** A write covers every block that it touches. Volumes are numbered from 0. */
  readonly onWrite: (volume: number, firstBlock: number, blockCount: number) => void;
}

/** Refuses with a `UserError`, at the first line that cannot be read. */
export async function readTrace(source: Chunks, options: TraceOptions): Promise<void> {
  const reader = new Reader(options);
  for await (const chunk of textOf(source)) reader.take(chunk);
  reader.end();
}

class Reader {
  readonly #options: TraceOptions;
  readonly #fields = new Fields();
  /** The lines before the first record, by number. One that comes again, as in joined files, is skipped again. */
  readonly #headings = new Map<number, string>();
  #layout: Layout | undefined;
  #separator = COMMA;
  #lineNumber = 0;
  #unfinished: Buffer = Buffer.alloc(0);
  #endedInCr = false;
  #hasWrites = false;

  constructor(options: TraceOptions) {
    this.#options = options;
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
    if (this.#hasWrites) return;
    if (this.#layout === undefined) this.#refuseHeadings(false);
    throw new UserError('the trace has no writes, so there is nothing to replay');
  }

  #line(bytes: Buffer, start: number, end: number): void {
    this.#lineNumber++;
    if (end - start > MAX_LINE_BYTES) {
      throw this.#error(`it is longer than ${formatSize(MAX_LINE_BYTES)}; a trace is text, with one request a line`);
    }
    if (bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf) start += 3;
    while (start < end && bytes[start] === SPACE) start++;
    if (start >= end || bytes[start] === HASH) return;
    const layout = this.#layout ?? this.#detect(bytes.subarray(start, end));
    if (layout === undefined) return;
    // A record that is commented out would otherwise pass as one of another volume.
    if (bytes[start]! < 0x30 && isComment(bytes, start, end)) return;
    this.#fields.split(bytes, start, end, this.#separator);
    try {
      if (!layout.read(this.#fields)) return;
    } catch (error) {
      if (!(error instanceof BadLine)) throw error;
      if (!this.#isRemark(layout, bytes.toString('utf8', start, end))) throw this.#misfit(layout, error);
      return;
    }
    this.#write(layout);
  }

  #write({ volume, offset, length }: Layout): void {
    if (length > MAX_REQUEST_BYTES) {
      throw this.#error(`the length is over ${formatSize(MAX_REQUEST_BYTES)}; check the layout and its units`);
    }
    if (offset + length > OBJECT_BYTES_LIMIT)
      throw this.#error('the offset is past 1 PiB; check the layout and its units');
    if (length === 0) return;
    const firstBlock = Math.floor(offset / BLOCK_BYTES);
    this.#hasWrites = true;
    this.#options.onWrite(volume, firstBlock, Math.ceil((offset + length) / BLOCK_BYTES) - firstBlock);
  }

  #isRemark(layout: Layout, text: string): boolean {
    return NOTHING.test(text) || layout.remarks?.test(text) === true || [...this.#headings.values()].includes(text);
  }

  #detect(line: Buffer): Layout | undefined {
    const text = line.toString();
    if (NOTHING.test(text)) return undefined;
    if (line.includes(0)) throw this.#error('it is not text; turn a binary blktrace file into text with blkparse');
    const layouts = createLayouts(this.#options.format);
    if (layouts.some(({ format, remarks }) => format === 'blkparse' && remarks!.test(text))) return undefined;
    for (const layout of layouts) {
      const separator = layout.separators.find((candidate) => this.#tryLine(layout, line, candidate) === undefined);
      if (separator === undefined) continue;
      this.#checkHeadings(layout, separator);
      this.#separator = separator;
      this.#options.onLayout?.(layout.title);
      return (this.#layout = layout);
    }
    this.#headings.set(this.#lineNumber, text);
    if (this.#headings.size > MAX_HEADINGS) this.#refuseHeadings(true);
    return undefined;
  }

  #tryLine(layout: Layout, line: Buffer, separator: number): BadLine | undefined {
    this.#fields.split(line, 0, line.length, separator);
    try {
      layout.read(this.#fields);
      return undefined;
    } catch (error) {
      if (error instanceof BadLine) return error;
      throw error;
    }
  }

  /** A broken first record must not pass for a title, nor columns in another order for the layout's own. */
  #checkHeadings(layout: Layout, separator: number): void {
    for (const [lineNumber, text] of this.#headings) {
      if (this.#looksLikeRecord(text, separator)) {
        throw this.#misfit(layout, this.#tryLine(layout, Buffer.from(text), separator)!, lineNumber);
      }
      const names = Array.from({ length: this.#fields.count }, (_, field) => this.#fields.text(field));
      const length = names.findIndex((name) => /^(io_?)?(size|len|length)$/i.test(name));
      if (length >= 0 && /^(offset|lba|address)$/i.test(names[length + 1] ?? '')) {
        throw this.#error('the header puts the length before the offset; swap the two columns', lineNumber);
      }
    }
  }

  #looksLikeRecord(text: string, separator: number): boolean {
    const fields = this.#fields;
    const line = Buffer.from(text);
    fields.split(line, 0, line.length, separator);
    const isNumber = [...fields.values.subarray(0, fields.count)].map((value) => value >= 0);
    const numbers = isNumber.filter(Boolean).length;
    if (this.#typeField() > 0 && (numbers > 0 || fields.count >= 5)) return true;
    return 2 * numbers >= fields.count && isNumber.some((is, field) => is && isNumber[field + 1]);
  }

  /** Where the line that was split last says that it is a read or a write, or -1. */
  #typeField(): number {
    const isType = (field: number) => ['r', 'w', 'write'].some((word) => this.#fields.is(field, word));
    return [1, 2, 3, 6].find(isType) ?? -1;
  }

  /** The layout that the line that was split last comes nearest to. */
  #guessFormat(): Format | undefined {
    const field = this.#typeField();
    if (field === 3) return this.#fields.count >= 7 ? 'msr' : 'spc';
    return field === 1 && !this.#fields.is(field, 'write') ? 'alibaba' : undefined;
  }

  /** No record was found. Unless `always`, a header alone is let through, as a trace with no writes. */
  #refuseHeadings(always: boolean): void {
    const { format } = this.#options;
    const refuse = (lineNumber: number, text: string, separator: number, likely = format) => {
      if (likely === undefined) {
        return this.#error(
          `it fits no known layout; to see why, name one with --format ${FORMATS.join('|')}`,
          lineNumber,
        );
      }
      const layout = createLayouts(likely)[0]!;
      return this.#misfit(layout, this.#tryLine(layout, Buffer.from(text), separator)!, lineNumber);
    };
    const separators = format === 'blkparse' ? [SPACE] : [COMMA, SEMICOLON, TAB, SPACE];
    const headings = [...this.#headings];
    for (const [lineNumber, text] of headings) {
      const separator = separators.find((candidate) => this.#looksLikeRecord(text, candidate));
      if (separator !== undefined) throw refuse(lineNumber, text, separator, format ?? this.#guessFormat());
    }
    if (always || headings.length > 1) throw refuse(...headings[0]!, separators[0]!);
  }

  #misfit(layout: Layout, cause: BadLine, lineNumber = this.#lineNumber): UserError {
    return this.#error(`${cause.message} (${layout.title} layout); mend or remove the line`, lineNumber);
  }

  #error(message: string, lineNumber = this.#lineNumber): UserError {
    return new UserError(`line ${lineNumber}: ${message}`);
  }
}

function isComment(bytes: Buffer, start: number, end: number): boolean {
  while (start < end && (isBlank(bytes[start]) || bytes[start] === 0x22)) start++;
  const first = bytes[start];
  return first === HASH || first === 0x25 || ((first === 0x2f || first === 0x2d) && bytes[start + 1] === first);
}
