// A node while its log is replayed. In a frame each record moves half of the node; here it moves a list of where the
// cells lie, and the bytes are put in order once, at the end. The result is that of `applyRecords`, refusals included.
import { copyBytes } from '../base/codec.js';
import { verify } from '../base/errors.js';
import * as node from './node.js';
import { Operation, RecordReader } from './record.js';

/** The words that describe a cell. Its value may grow where it lies, up to its room. */
const Cell = { Key: 0, Value: 1, Length: 2, Room: 3 } as const;
const CELL_WORDS = 4;
/** Up to this, copying by words beats the call into native code. */
const SHORT_VALUE_BYTES = 128;

export class NodeDraft {
  readonly #nodeBytes: number;
  readonly #cells: Int32Array;
  /** The image, the logs, and the values that have outgrown their places there. */
  #bytes: Buffer;
  #view: DataView;
  #length = 0;
  #level = 0;
  #count = 0;
  #usedBytes = 0;

  constructor(nodeBytes: number) {
    this.#nodeBytes = nodeBytes;
    this.#cells = new Int32Array(CELL_WORDS * Math.floor(nodeBytes / node.SLOT_BYTES));
    this.#bytes = Buffer.allocUnsafeSlow(4 * nodeBytes);
    this.#view = node.viewOf(this.#bytes);
  }

  start(image: Buffer): void {
    const front = node.imageFront(image, this.#nodeBytes);
    const [cells, view, end] = [this.#cells, this.#view, image.length];
    this.#bytes.set(image);
    this.#length = this.#usedBytes = end;
    this.#level = node.levelOf(image);
    this.#count = node.cellCount(image);
    for (let slot = node.HEADER_BYTES, at = 0, depth = 0; slot < front; slot += node.SLOT_BYTES, at += CELL_WORDS) {
      const next = view.getUint16(slot + node.KEY_BYTES, true);
      verify(next >= depth, 'its values overlap');
      cells[at + Cell.Key] = slot;
      cells[at + Cell.Value] = end - next;
      cells[at + Cell.Length] = cells[at + Cell.Room] = next - depth;
      depth = next;
    }
  }

  apply(records: Buffer, length: number): void {
    const base = this.#take(length);
    copyBytes(records, 0, length, this.#bytes, base);
    for (const record = new RecordReader(records, length); record.next();) {
      const { cell, operation } = record;
      if (operation === Operation.Insert) this.#insert(cell, base + record.keyAt, base + record.start, record.length);
      else if (operation === Operation.Drop) this.drop(cell, cell + 1);
      else if (operation === Operation.Split) this.drop(cell, this.#count);
      else this.#replace(cell, record.offset, record.oldBytes, base + record.start, record.length);
    }
  }

  drop(first: number, end: number): void {
    const cells = this.#cells;
    verify(first <= end && end <= this.#count, 'a record drops cells that are not there');
    for (let cell = first; cell < end; cell++) {
      this.#usedBytes -= node.SLOT_BYTES + cells[cell * CELL_WORDS + Cell.Length]!;
    }
    cells.copyWithin(first * CELL_WORDS, end * CELL_WORDS, this.#count * CELL_WORDS);
    this.#count -= end - first;
  }

  finish(frame: Buffer): void {
    const [cells, from, to] = [this.#cells, this.#view, node.viewOf(frame)];
    const [end, frameBytes] = [this.#count * CELL_WORDS, frame.length];
    node.setHeader(frame, this.#level, this.#count);
    for (let at = 0, slot = node.HEADER_BYTES, depth = 0; at < end; at += CELL_WORDS, slot += node.SLOT_BYTES) {
      const key = cells[at + Cell.Key]!;
      const value = cells[at + Cell.Value]!;
      const length = cells[at + Cell.Length]!;
      to.setInt32(slot, from.getInt32(key, true), true);
      to.setInt32(slot + 4, from.getInt32(key + 4, true), true);
      to.setInt32(slot + 8, from.getInt32(key + 8, true), true);
      to.setUint16(slot + node.KEY_BYTES, (depth += length), true);
      if (length >= 4 && length <= SHORT_VALUE_BYTES) copyWords(from, value, length, to, frameBytes - depth);
      else copyBytes(this.#bytes, value, length, frame, frameBytes - depth);
    }
  }

  #insert(cell: number, key: number, value: number, length: number): void {
    const [cells, at] = [this.#cells, cell * CELL_WORDS];
    this.#usedBytes += node.SLOT_BYTES + length;
    verify(cell <= this.#count && this.#usedBytes <= this.#nodeBytes, 'a cell does not fit its node');
    if (cell < this.#count) cells.copyWithin(at + CELL_WORDS, at, this.#count * CELL_WORDS);
    this.#count++;
    cells[at + Cell.Key] = key;
    cells[at + Cell.Value] = value;
    cells[at + Cell.Length] = cells[at + Cell.Room] = length;
  }

  #replace(cell: number, offset: number, oldBytes: number, source: number, newBytes: number): void {
    const [cells, at] = [this.#cells, cell * CELL_WORDS];
    verify(cell < this.#count && offset + oldBytes <= cells[at + Cell.Length]!, 'a record misses its cell');
    const [old, length, growth] = [cells[at + Cell.Value]!, cells[at + Cell.Length]!, newBytes - oldBytes];
    verify((this.#usedBytes += growth) <= this.#nodeBytes, 'a value does not fit its node');
    let value = old;
    if (length + growth > cells[at + Cell.Room]!) {
      value = cells[at + Cell.Value] = this.#take((cells[at + Cell.Room] = 2 * (length + growth)));
      this.#bytes.copyWithin(value, old, old + offset);
    }
    const [bytes, rest] = [this.#bytes, offset + oldBytes];
    if (growth !== 0 && rest < length) bytes.copyWithin(value + rest + growth, old + rest, old + length);
    copyBytes(bytes, source, newBytes, bytes, value + offset);
    cells[at + Cell.Length] = length + growth;
  }

  /** Returns where so many more bytes start. */
  #take(length: number): number {
    const start = this.#length;
    if ((this.#length += length) > this.#bytes.length) {
      const grown = Buffer.allocUnsafeSlow(2 * this.#length);
      this.#bytes.copy(grown, 0, 0, start);
      this.#view = node.viewOf((this.#bytes = grown));
    }
    return start;
  }
}

/** For at least four bytes. The last word may overlap the one before it. */
function copyWords(from: DataView, start: number, length: number, to: DataView, at: number): void {
  const last = length - 4;
  for (let done = 0; done < last; done += 4) to.setInt32(at + done, from.getInt32(start + done, true), true);
  to.setInt32(at + last, from.getInt32(start + last, true), true);
}
