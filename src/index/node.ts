// A node lies in a frame, and is searched and changed in place.
// Slots grow from the front in key order; values grow from the back in the same order, with no gaps.
// A key is twelve big-endian bytes, handled as two 48-bit numbers. In a branch, the first key stands for "lowest".
import { copyBytes } from '../base/codec.js';
import { verify } from '../base/errors.js';
import { layout, raw, u16 } from '../base/layout.js';

export const KEY_BYTES = 12;
const Header = layout({ level: u16, count: u16 });
/** `valueDepth` is how far from the frame's end the value starts. */
const Slot = layout({ key: raw(KEY_BYTES), valueDepth: u16 });

export const HEADER_BYTES = Header.byteLength;
export const SLOT_BYTES = Slot.byteLength;
export const CHILD_BYTES = 4;
const LEVEL = Header.level.offset;
const COUNT = Header.count.offset;
const DEPTH = Slot.valueDepth.offset;

function read16(frame: Buffer, at: number): number {
  return frame[at]! | (frame[at + 1]! << 8);
}

function write16(frame: Buffer, at: number, value: number): void {
  frame[at] = value;
  frame[at + 1] = value >> 8;
}

function read48(frame: Buffer, at: number): number {
  const upper = (frame[at]! << 16) | (frame[at + 1]! << 8) | frame[at + 2]!;
  return upper * 2 ** 24 + ((frame[at + 3]! << 16) | (frame[at + 4]! << 8) | frame[at + 5]!);
}

const views = new WeakMap<Buffer, DataView>();

/** Worth its lookup for a loop over the slots. */
export function viewOf(frame: Buffer): DataView {
  let view = views.get(frame);
  if (view === undefined) views.set(frame, (view = new DataView(frame.buffer, frame.byteOffset, frame.length)));
  return view;
}

function slotOffset(cell: number): number {
  return HEADER_BYTES + cell * SLOT_BYTES;
}

/** The bytes taken by the values of the cells before `cell`. */
function valueBytesBefore(frame: Buffer, cell: number): number {
  return cell === 0 ? 0 : read16(frame, slotOffset(cell - 1) + DEPTH);
}

export function setHeader(frame: Buffer, level: number, count: number): void {
  write16(frame, LEVEL, level);
  write16(frame, COUNT, count);
}

export function clearNode(frame: Buffer, level: number): void {
  setHeader(frame, level, 0);
}

/** Leaves are level 0. */
export function levelOf(frame: Buffer): number {
  return read16(frame, LEVEL);
}

export function cellCount(frame: Buffer): number {
  return read16(frame, COUNT);
}

export function keyHigh(frame: Buffer, cell: number): number {
  return read48(frame, slotOffset(cell));
}

export function keyLow(frame: Buffer, cell: number): number {
  return read48(frame, slotOffset(cell) + KEY_BYTES / 2);
}

export function writeKey(into: Buffer, high: number, low: number): void {
  into.writeUIntBE(high, 0, KEY_BYTES / 2);
  into.writeUIntBE(low, KEY_BYTES / 2, KEY_BYTES / 2);
}

export function valueOffset(frame: Buffer, cell: number): number {
  return frame.length - valueBytesBefore(frame, cell + 1);
}

export function valueLength(frame: Buffer, cell: number): number {
  return valueBytesBefore(frame, cell + 1) - valueBytesBefore(frame, cell);
}

export function valueOf(frame: Buffer, cell: number): Buffer {
  return frame.subarray(valueOffset(frame, cell), frame.length - valueBytesBefore(frame, cell));
}

export function childOf(frame: Buffer, cell: number): number {
  verify(cell < cellCount(frame) && valueLength(frame, cell) === CHILD_BYTES, 'an index branch names no child');
  return frame.readUInt32LE(valueOffset(frame, cell));
}

/** The bytes that the header and the cells before `cell` take. */
export function usedBytes(frame: Buffer, cell = cellCount(frame)): number {
  return slotOffset(cell) + valueBytesBefore(frame, cell);
}

/** The first cell, from `first` on, whose key is not below the given one. */
export function lowerBound(frame: Buffer, first: number, high: number, low: number): number {
  for (let end = cellCount(frame); first < end;) {
    const middle = (first + end) >> 1;
    const middleHigh = keyHigh(frame, middle);
    if (middleHigh < high || (middleHigh === high && keyLow(frame, middle) < low)) first = middle + 1;
    else end = middle;
  }
  return first;
}

/** Moves the lowest value bytes, those below `boundary`, so that `cell` and all after it lie `growth` deeper. */
function shiftValues(frame: Buffer, cell: number, boundary: number, growth: number): void {
  const count = cellCount(frame);
  const bottom = frame.length - valueBytesBefore(frame, count);
  if (bottom < boundary) frame.copyWithin(bottom - growth, bottom, boundary);
  const end = slotOffset(count);
  const view = viewOf(frame);
  for (let at = slotOffset(cell) + DEPTH; at < end; at += SLOT_BYTES) {
    view.setUint16(at, view.getUint16(at, true) + growth, true);
  }
}

/** Adds a cell with an empty value. */
export function insertCell(frame: Buffer, cell: number, source: Buffer, keyOffset: number): void {
  const count = cellCount(frame);
  verify(cell <= count && usedBytes(frame) + SLOT_BYTES <= frame.length, 'a cell does not fit its node');
  if (cell < count) frame.copyWithin(slotOffset(cell + 1), slotOffset(cell), slotOffset(count));
  copyBytes(source, keyOffset, KEY_BYTES, frame, slotOffset(cell));
  write16(frame, slotOffset(cell) + DEPTH, valueBytesBefore(frame, cell));
  write16(frame, COUNT, count + 1);
}

export function dropCells(frame: Buffer, first: number, end: number): void {
  const count = cellCount(frame);
  verify(first <= end && end <= count, 'a record drops cells that are not there');
  const depth = valueBytesBefore(frame, end);
  shiftValues(frame, end, frame.length - depth, valueBytesBefore(frame, first) - depth);
  frame.copyWithin(slotOffset(first), slotOffset(end), slotOffset(count));
  write16(frame, COUNT, count - (end - first));
}

/** Turns `oldBytes` at `offset` in a value into a gap of `newBytes`, and returns where the gap starts in the frame. */
export function resizeValue(frame: Buffer, cell: number, offset: number, oldBytes: number, newBytes: number): number {
  verify(cell < cellCount(frame) && offset + oldBytes <= valueLength(frame, cell), 'a record misses its cell');
  const growth = newBytes - oldBytes;
  if (growth !== 0) {
    verify(usedBytes(frame) + growth <= frame.length, 'a value does not fit its node');
    shiftValues(frame, cell, valueOffset(frame, cell) + offset, growth);
  }
  return valueOffset(frame, cell) + offset;
}

/** An image is the node without the gap in its middle. Returns its length. */
export function packImage(frame: Buffer, into: Buffer, at: number): number {
  const front = slotOffset(cellCount(frame));
  const back = usedBytes(frame) - front;
  frame.copy(into, at, 0, front);
  frame.copy(into, at + front, frame.length - back);
  return front + back;
}

/** Where the slots of an image from the device end. */
export function imageFront(image: Buffer, nodeBytes: number): number {
  verify(image.length >= HEADER_BYTES && image.length <= nodeBytes, 'its image has an impossible length');
  const front = slotOffset(cellCount(image));
  verify(front <= image.length && usedBytes(image) === image.length, 'its image does not add up');
  return front;
}

export function unpackImage(image: Buffer, frame: Buffer): void {
  const front = imageFront(image, frame.length);
  image.copy(frame, 0, 0, front);
  const view = viewOf(frame);
  for (let at = slotOffset(0) + DEPTH, depth = 0; at < front; at += SLOT_BYTES) {
    const next = view.getUint16(at, true);
    verify(next >= depth, 'its values overlap');
    depth = next;
  }
  image.copy(frame, frame.length - (image.length - front), front);
}
