// A record is one change to one node. The same bytes lie in memory, in a journal run and in a log sector,
// and applying them is the only way in which a node changes.
import { ByteReader, type ByteWriter, copyBytes } from '../base/codec.js';
import { Damage } from '../base/errors.js';
import { cellCount, dropCells, insertCell, KEY_BYTES, resizeValue, writeKey } from './node.js';

export const Operation = { Insert: 1, Drop: 2, Patch: 3, Splice: 4, Split: 5 } as const;

const key = Buffer.alloc(KEY_BYTES);

export function encodeInsert(out: ByteWriter, cell: number, high: number, low: number, value: Buffer): void {
  writeKey(key, high, low);
  out.varint(Operation.Insert).varint(cell).bytes(key).sized(value);
}

export function encodeDrop(out: ByteWriter, cell: number): void {
  out.varint(Operation.Drop).varint(cell);
}

/** Replaces `oldBytes` at `offset` in a value. */
export function encodeSplice(out: ByteWriter, cell: number, offset: number, oldBytes: number, bytes: Buffer): void {
  if (oldBytes === bytes.length) out.varint(Operation.Patch).varint(cell).varint(offset);
  else out.varint(Operation.Splice).varint(cell).varint(offset).varint(oldBytes);
  out.sized(bytes);
}

/** The cells from `cell` on leave for a ghost. */
export function encodeSplit(out: ByteWriter, cell: number): void {
  out.varint(Operation.Split).varint(cell);
}

/** Steps through records. Its fields describe the one that `next` came to last. */
export class RecordReader {
  operation = 0;
  cell = 0;
  /** Where an insertion's key lies among the records. */
  keyAt = 0;
  /** The bytes of the value that are replaced. */
  offset = 0;
  oldBytes = 0;
  /** Where the new bytes lie among the records. */
  start = 0;
  length = 0;
  readonly #reader: ByteReader;

  constructor(records: Buffer, length: number) {
    this.#reader = new ByteReader(records, length);
  }

  next(): boolean {
    const reader = this.#reader;
    if (reader.done) return false;
    const operation = (this.operation = reader.varint());
    this.cell = reader.varint(0xffff);
    if (operation === Operation.Drop || operation === Operation.Split) return true;
    if (operation === Operation.Insert) this.keyAt = reader.skip(KEY_BYTES);
    else if (operation === Operation.Patch || operation === Operation.Splice) this.offset = reader.varint();
    else throw new Damage(`its log has a record of unknown kind ${operation}`);
    if (operation === Operation.Splice) this.oldBytes = reader.varint();
    this.start = reader.skip((this.length = reader.varint()));
    if (operation === Operation.Patch) this.oldBytes = this.length;
    if (operation === Operation.Insert) this.offset = this.oldBytes = 0;
    return true;
  }
}

export function applyRecords(frame: Buffer, records: Buffer, length: number): void {
  for (const record = new RecordReader(records, length); record.next();) {
    const { cell, operation } = record;
    if (operation === Operation.Drop) dropCells(frame, cell, cell + 1);
    else if (operation === Operation.Split) dropCells(frame, cell, cellCount(frame));
    else {
      if (operation === Operation.Insert) insertCell(frame, cell, records, record.keyAt);
      const at = resizeValue(frame, cell, record.offset, record.oldBytes, record.length);
      copyBytes(records, record.start, record.length, frame, at);
    }
  }
}
