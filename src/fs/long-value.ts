// A value too long for one cell lies in pieces, at positions 0, 1, 2 and so on.
import { verify } from '../base/errors.js';
import type { ObjectStore } from '../store/contract.js';
import { CELL_OVERHEAD_BYTES } from './cells.js';

export function readLongValue(store: ObjectStore, object: number, kind: number, maxBytes: number): Buffer {
  const pieces: Buffer[] = [];
  let bytes = 0;
  store.scan(object, kind, 0, (position, piece) => {
    bytes += piece.length;
    verify(position === pieces.length && piece.length > 0 && bytes <= maxBytes, 'a long value is malformed');
    return pieces.push(Buffer.from(piece)) > 0;
  });
  return pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
}

/** An empty value leaves no cell. The old value has been read, which brought up any damage. */
export function putLongValue(store: ObjectStore, object: number, kind: number, value: Buffer): void {
  const { valueBytes } = store.limits;
  let position = 0;
  for (let at = 0; at < value.length; at += valueBytes) {
    store.put(object, kind, position++, value.subarray(at, at + valueBytes));
  }
  while (store.delete(object, kind, position)) position++;
}

/** The cell bytes that a value of this length takes. */
export function longValueBytes(store: ObjectStore, length: number): number {
  return length + Math.ceil(length / store.limits.valueBytes) * CELL_OVERHEAD_BYTES;
}
