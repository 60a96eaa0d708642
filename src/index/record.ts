// A record is one change to one node. The same bytes lie in memory, in a journal run and in a log sector,
// and applying them is the only way in which a node changes.
import { ByteReader, type ByteWriter, copyBytes } from '../base/codec.js';
import { Damage } from '../base/errors.js';
import { cellCount, dropCells, insertCell, KEY_BYTES, resizeValue, writeKey } from './node.js';

const Operation = { Insert: 1, Drop: 2, Patch: 3, Splice: 4, Split: 5 } as const;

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

export function applyRecords(frame: Buffer, records: Buffer, length: number): void {
  const reader = new ByteReader(records, length);
  while (!reader.done) {
    const operation = reader.varint();
    const cell = reader.varint(0xffff);
    switch (operation) {
      case Operation.Insert:
        insertCell(frame, cell, records, reader.skip(KEY_BYTES));
        replaceBytes(frame, cell, 0, 0, reader);
        break;
      case Operation.Drop:
        dropCells(frame, cell, cell + 1);
        break;
      case Operation.Patch:
        replaceBytes(frame, cell, reader.varint(), undefined, reader);
        break;
      case Operation.Splice:
        replaceBytes(frame, cell, reader.varint(), reader.varint(), reader);
        break;
      case Operation.Split:
        dropCells(frame, cell, cellCount(frame));
        break;
      default:
        throw new Damage(`its log has a record of unknown kind ${operation}`);
    }
  }
}

function replaceBytes(frame: Buffer, cell: number, offset: number, oldBytes: number | undefined, reader: ByteReader) {
  const length = reader.varint();
  const start = reader.skip(length);
  copyBytes(reader.buffer, start, length, frame, resizeValue(frame, cell, offset, oldBytes ?? length, length));
}
