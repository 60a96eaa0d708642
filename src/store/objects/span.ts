// A span is the entries of blocks that were written together: they share a time, a hint and an address, and keep only
// a checksum and a length each. Its header gives its size, so a chunk is searched without being decoded.
import { verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { bitsBelow, hasBit, lowestBit, MAX_CHUNK_BLOCKS } from './bits.js';
import { type Entry, State } from './entry.js';

export const HEADER_BYTES = 2;
/** The most that a block's entry takes, as a span of its own. */
export const MAX_ENTRY_BYTES = 22;

/** A header is five bits for the first position, five for the count less one, three for the kind, and these. */
const LONG_TIME = 1 << 13;
const HAS_HINT = 1 << 14;
const LONG_ADDRESS = 1 << 15;
/** The kinds are the states, and one more for stored blocks of which some are not whole, and so need lengths. */
const PACKED = State.Stored + 1;
const CHECKSUM_BYTES = 4;
const LENGTH_BYTES = 2;
const COMPRESSED = 1 << 15;
/** A reference is an object and a block, in five bytes each, and a serial number whose top bit lies with the block. */
const ORIGIN_BYTES = 5;
const SERIAL_BYTES = 2;
const SERIAL_TOP = 2 ** 16;
const BLOCK_TOP = 2 ** 39;

const kindOf = (header: number) => (header >> 10) & 7;
const timeBytes = (header: number) => (header & LONG_TIME ? 6 : 4);
const hintBytes = (header: number) => (header & HAS_HINT ? 1 : 0);
const addressBytes = (header: number) => (header & LONG_ADDRESS ? 7 : 5);
const itemBytes = (header: number) => CHECKSUM_BYTES + (kindOf(header) === PACKED ? LENGTH_BYTES : 0);

function readNumber(bytes: Buffer, at: number, length: number): number {
  let value = 0;
  while (length-- > 0) value = value * 256 + bytes[at + length]!;
  return value;
}

/** It parts the number once, so that the loop runs on integers. */
function writeNumber(bytes: Buffer, at: number, length: number, value: number): number {
  let word = value | 0;
  for (let index = 0; index < length; index++, word >>= 8) {
    if (index === 4) word = (value / 2 ** 32) | 0;
    bytes[at++] = word;
  }
  return at;
}

export function headerAt(frame: Buffer, at: number): number {
  return frame[at]! | (frame[at + 1]! << 8);
}

export function firstOf(header: number): number {
  return header & 31;
}

export function countOf(header: number): number {
  return ((header >> 5) & 31) + 1;
}

export function isShared(header: number): boolean {
  return kindOf(header) === State.Shared;
}

export function isPreallocated(header: number): boolean {
  return kindOf(header) === State.Preallocated;
}

export function spanBytes(header: number): number {
  const kind = kindOf(header);
  verify(kind <= State.Shared, 'a chunk of the block map has a span of unknown kind');
  const shared = HEADER_BYTES + timeBytes(header);
  if (kind < State.Stored) return shared;
  if (kind === State.Shared) return shared + 2 * ORIGIN_BYTES + SERIAL_BYTES;
  return shared + hintBytes(header) + addressBytes(header) + countOf(header) * itemBytes(header);
}

/** Reads one position of the span at `at`. */
export function readEntry(frame: Buffer, at: number, position: number, into: Entry): Entry {
  const header = headerAt(frame, at);
  const kind = kindOf(header);
  const index = position - firstOf(header);
  const writtenAt = readNumber(frame, (at += HEADER_BYTES), timeBytes(header));
  if (kind < State.Stored) return into.setUnstored(kind as State, writtenAt);
  at += timeBytes(header);
  if (kind === State.Shared) return readReference(frame, at, index, writtenAt, into);
  into.state = State.Stored;
  into.writtenAt = writtenAt + index;
  into.hint = header & HAS_HINT ? frame[at++]! : 0;
  const address = readNumber(frame, at, addressBytes(header));
  at += addressBytes(header);
  let [skipped, length] = [index * BLOCK_BYTES, BLOCK_BYTES];
  if (kind === PACKED) {
    skipped = 0;
    for (let item = 0; item <= index; item++) {
      if (item > 0) skipped += length & ~COMPRESSED;
      length = headerAt(frame, at + item * (CHECKSUM_BYTES + LENGTH_BYTES) + CHECKSUM_BYTES);
    }
  }
  into.address = address + skipped;
  into.isCompressed = (length & COMPRESSED) !== 0;
  into.bytes = length & ~COMPRESSED;
  into.checksum = frame.readUInt32LE(at + index * itemBytes(header));
  const mostBytes = into.isCompressed ? BLOCK_BYTES - 1 : BLOCK_BYTES;
  verify(into.bytes > 0 && into.bytes <= mostBytes, 'a piece has an impossible length');
  return into;
}

function readReference(frame: Buffer, at: number, index: number, writtenAt: number, into: Entry): Entry {
  const object = readNumber(frame, at, ORIGIN_BYTES);
  const block = readNumber(frame, at + ORIGIN_BYTES, ORIGIN_BYTES);
  const serial = readNumber(frame, at + 2 * ORIGIN_BYTES, SERIAL_BYTES) + (block < BLOCK_TOP ? 0 : SERIAL_TOP);
  return into.setShared(object, (block % BLOCK_TOP) + index, serial, writtenAt + index);
}

function writeReference({ originObject, originBlock, originSerial }: Entry, out: Buffer, at: number): number {
  at = writeNumber(out, at, ORIGIN_BYTES, originObject);
  at = writeNumber(out, at, ORIGIN_BYTES, originBlock + (originSerial < SERIAL_TOP ? 0 : BLOCK_TOP));
  return writeNumber(out, at, SERIAL_BYTES, originSerial);
}

/** Whether two neighbours can share a span. */
function follows(last: Entry, next: Entry): boolean {
  if (last.state !== next.state) return false;
  if (last.state === State.Shared) {
    const isOneLayer = last.originObject === next.originObject && last.originSerial === next.originSerial;
    return isOneLayer && last.originBlock + 1 === next.originBlock && last.writtenAt + 1 === next.writtenAt;
  }
  if (last.state !== State.Stored) return last.writtenAt === next.writtenAt;
  return last.address + last.bytes === next.address && last.writtenAt + 1 === next.writtenAt && last.hint === next.hint;
}

/** Writes the entries of these positions, and returns where they end. */
export function writeSpans(entries: readonly Entry[], bits: number, out: Buffer, at: number): number {
  while (bits !== 0) {
    const first = lowestBit(bits);
    let end = first + 1;
    while (end < MAX_CHUNK_BLOCKS && hasBit(bits, end) && follows(entries[end - 1]!, entries[end]!)) end++;
    at = writeSpan(entries, first, end, out, at);
    bits &= ~bitsBelow(end);
  }
  return at;
}

/** Writes the entries of positions `first` up to `end`, which follow each other, and returns where they end. */
function writeSpan(entries: readonly Entry[], first: number, end: number, out: Buffer, at: number): number {
  const { state, writtenAt, hint, address } = entries[first]!;
  let kind: number = state;
  for (let position = first; state === State.Stored && position < end; position++) {
    if (!entries[position]!.isWhole) kind = PACKED;
  }
  const flags = (writtenAt < 2 ** 32 ? 0 : LONG_TIME) | (hint ? HAS_HINT : 0) | (address < 2 ** 40 ? 0 : LONG_ADDRESS);
  const header = first | ((end - first - 1) << 5) | (kind << 10) | flags;
  at = writeNumber(out, writeNumber(out, at, HEADER_BYTES, header), timeBytes(header), writtenAt);
  if (state === State.Shared) return writeReference(entries[first]!, out, at);
  if (state !== State.Stored) return at;
  at = writeNumber(out, writeNumber(out, at, hintBytes(header), hint), addressBytes(header), address);
  for (let position = first; position < end; position++) {
    const { checksum, bytes, isCompressed } = entries[position]!;
    at = writeNumber(out, at, CHECKSUM_BYTES, checksum);
    if (kind === PACKED) at = writeNumber(out, at, LENGTH_BYTES, bytes | (isCompressed ? COMPRESSED : 0));
  }
  return at;
}
