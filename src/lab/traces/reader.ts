// Reads a block trace as a stream. Its first lines decide the layout and the separator, and the rest must follow them.
import { UserError } from '../../base/errors.js';
import { BLOCK_BYTES, formatSize, GIB } from '../../base/size.js';
import { OBJECT_BYTES_LIMIT } from '../../store/contract.js';
import { SECTOR_BYTES } from './columns.js';
import { type Choice, detect, type LayoutOptions, MAX_HEADINGS, misfit, NAME_THE_COLUMNS } from './detect.js';
import { BadLine, Fields, SEMICOLON } from './fields.js';
import { type Chunks, textOf } from './input.js';
import type { Layout } from './layout.js';
import { isComment, isEmpty, type Line, LineCutter, lineError } from './lines.js';
import { Table } from './table.js';

const MAX_REQUEST_BYTES = GIB;
const SAMPLE_LINES = 500;
const LINES_PER_DOUBT = 4096;
const ZERO = 0x30;

/** A write covers every block that it touches, and may end inside its last. Volumes are numbered from 0. */
export type WriteVisitor = (volume: number, firstBlock: number, blockCount: number, endsInside: boolean) => void;

export interface TraceOptions extends LayoutOptions {
  /** Told the layout's title, once the first lines have been read. */
  readonly onLayout?: ((title: string) => void) | undefined;
  readonly onWarning?: ((message: string) => void) | undefined;
  readonly onWrite: WriteVisitor;
}

/** Refuses with a `UserError`, at the first line that cannot be read. */
export async function readTrace(source: Chunks, options: TraceOptions): Promise<void> {
  const reader = new Reader(options);
  const cutter = new LineCutter((lineNumber, bytes, start, end) => reader.take(lineNumber, bytes, start, end));
  for await (const chunk of textOf(source)) cutter.take(chunk);
  cutter.end();
  reader.end();
}

class Reader {
  readonly #options: TraceOptions;
  readonly #fields = new Fields();
  readonly #sample: Line[] = [];
  #choice: Choice | undefined;
  #writes = 0;
  #tinyWrites = 0;

  constructor(options: TraceOptions) {
    this.#options = options;
  }

  take(lineNumber: number, bytes: Buffer, start: number, end: number): void {
    if (this.#choice === undefined) return this.#keep(lineNumber, bytes.subarray(start, end));
    const { layout, separator, headings } = this.#choice;
    // A record that is commented out would otherwise pass as one of another volume.
    const first = bytes[start]!;
    if ((first < ZERO || first === SEMICOLON) && isComment(bytes.toString('latin1', start, end))) return;
    if (lineNumber % LINES_PER_DOUBT === 0) this.#checkGuess();
    this.#fields.split(bytes, start, end, separator);
    try {
      if (!layout.read(this.#fields)) return;
    } catch (error) {
      if (!(error instanceof BadLine)) throw error;
      const line = bytes.subarray(start, end);
      // Joined files repeat their headings.
      if (layout.isRemark(line.toString()) || headings.some((heading) => heading.bytes.equals(line))) return;
      if (isEmpty(line.toString())) return;
      throw misfit(layout, lineNumber, error);
    }
    this.#write(lineNumber, layout);
  }

  end(): void {
    if (this.#choice === undefined) this.#begin();
    if (this.#writes === 0) throw new UserError('the trace has no writes, so there is nothing to replay');
    this.#checkGuess();
    const mayBeSectors = this.#choice!.layout instanceof Table && this.#options.columns === undefined;
    if (mayBeSectors && 2 * this.#tinyWrites > this.#writes) {
      this.#options.onWarning?.('most writes are under 512 bytes; if the trace counts sectors, say so with --columns');
    }
  }

  #keep(number: number, bytes: Buffer): void {
    const sample = this.#sample;
    const text = bytes.toString();
    if (isEmpty(text)) return;
    const line = { number, bytes, isComment: isComment(text) };
    if (line.isComment) {
      // The last comments at the top may name the columns.
      if (sample.at(-1)?.isComment !== false && sample.push(line) > MAX_HEADINGS) sample.shift();
      return;
    }
    if (bytes.includes(0)) throw lineError(number, 'it is not text; a trace has one request a line');
    if (sample.push(line) >= SAMPLE_LINES) this.#begin();
  }

  #begin(): void {
    const sample = this.#sample.splice(0);
    this.#choice = detect(sample, this.#options);
    if (this.#choice === undefined) return;
    for (const { number, bytes, isComment } of sample) if (!isComment) this.take(number, bytes, 0, bytes.length);
    this.#checkGuess();
    this.#options.onLayout?.(this.#choice.layout.title);
  }

  #checkGuess(): void {
    const { layout, isGuess } = this.#choice!;
    const doubt = isGuess ? layout.doubt() : undefined;
    if (doubt === undefined) return;
    throw new UserError(
      `the trace fits the ${layout.title} layout, but ${doubt}; ${NAME_THE_COLUMNS}, or give --format`,
    );
  }

  #write(lineNumber: number, { volume, offset, length }: Layout): void {
    if (length > MAX_REQUEST_BYTES) {
      throw lineError(
        lineNumber,
        `the length is over ${formatSize(MAX_REQUEST_BYTES)}; check the layout and its units`,
      );
    }
    const end = offset + length;
    if (end > OBJECT_BYTES_LIMIT)
      throw lineError(lineNumber, 'the offset is past 1 PiB; check the layout and its units');
    if (length === 0) return;
    this.#writes++;
    if (length < SECTOR_BYTES) this.#tinyWrites++;
    const firstBlock = Math.floor(offset / BLOCK_BYTES);
    const endBlock = Math.ceil(end / BLOCK_BYTES);
    this.#options.onWrite(volume, firstBlock, endBlock - firstBlock, end < endBlock * BLOCK_BYTES);
  }
}
