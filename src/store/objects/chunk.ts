// A chunk of the block map: four zeros, then spans in order. In format 1 those four bytes are a bitmap of positions,
// which is never empty, and an entry of fixed size follows for each.
import { verify } from '../../base/errors.js';
import { layout, u32, u40, u48, u8 } from '../../base/layout.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { bitsBelow, countBits, hasBit, lowestBit, MAX_CHUNK_BLOCKS } from './bits.js';
import { type Entry, State } from './entry.js';
import { countOf, firstOf, headerAt, isPreallocated, isShared, readEntry, spanBytes } from './span.js';

export const MARK_BYTES = u32.bytes;

const Format1Entry = layout({ address: u40, hint: u8, checksum: u32, writtenAt: u48 });

/** What `df` charges for an entry, however it is encoded. */
export const ENTRY_BYTES = Format1Entry.byteLength;

/** A chunk, read in place. It is valid until the tree is next used. */
export class Chunk {
  frame: Buffer = Buffer.alloc(0);
  offset = 0;
  length = 0;
  /** The positions that have an entry. 0 where there is no chunk. */
  bitmap = 0;
  /** Those that are references to shared blocks. */
  sharedBits = 0;
  isFormat1 = false;
  /** By position: where in the chunk its span starts. */
  readonly #spans = new Uint16Array(MAX_CHUNK_BLOCKS);

  point(frame: Buffer, offset: number, length: number): this {
    verify(length > MARK_BYTES, 'a chunk of the block map is empty');
    this.frame = frame;
    this.offset = offset;
    this.length = length;
    this.bitmap = frame.readInt32LE(offset);
    this.sharedBits = 0;
    this.isFormat1 = this.bitmap !== 0;
    const end = this.isFormat1 ? MARK_BYTES + countBits(this.bitmap) * ENTRY_BYTES : this.#findSpans();
    verify(end === length, 'a chunk of the block map has the wrong length');
    return this;
  }

  pointAtNone(): this {
    this.bitmap = this.sharedBits = this.length = 0;
    this.isFormat1 = false;
    return this;
  }

  has(position: number): boolean {
    return position >= 0 && position < MAX_CHUNK_BLOCKS && hasBit(this.bitmap, position);
  }

  /** The position must have an entry. */
  read(position: number, into: Entry): Entry {
    const { frame, offset } = this;
    if (!this.isFormat1) return readEntry(frame, offset + this.#spans[position]!, position, into);
    const at = this.#entryOfFormat1(position);
    // The first two addresses stand for the first two states.
    const address = Format1Entry.address.read(frame, at);
    into.setUnstored(address > State.Lost ? State.Stored : (address as State), Format1Entry.writtenAt.read(frame, at));
    if (into.state !== State.Stored) return into;
    into.address = address * BLOCK_BYTES;
    into.bytes = BLOCK_BYTES;
    into.checksum = Format1Entry.checksum.read(frame, at);
    into.hint = Format1Entry.hint.read(frame, at);
    return into;
  }

  get preallocatedBits(): number {
    let bits = 0;
    for (let left = this.bitmap; left !== 0; left &= left - 1) {
      const position = lowestBit(left);
      const hasNoData = this.isFormat1
        ? Format1Entry.address.read(this.frame, this.#entryOfFormat1(position)) === State.Preallocated
        : isPreallocated(headerAt(this.frame, this.offset + this.#spans[position]!));
      if (hasNoData) bits |= 1 << position;
    }
    return bits;
  }

  /** The positions that share a span with this one, if it has an entry. */
  spanBits(position: number): number {
    if (!this.has(position)) return 0;
    const header = headerAt(this.frame, this.offset + this.#spans[position]!);
    return bitsBelow(countOf(header)) << firstOf(header);
  }

  /** Where in the chunk the spans from this position on start. */
  placeOf(position: number): number {
    const later = this.bitmap & ~bitsBelow(position);
    return later === 0 ? this.length : this.#spans[lowestBit(later)]!;
  }

  #entryOfFormat1(position: number): number {
    return this.offset + MARK_BYTES + countBits(this.bitmap & bitsBelow(position)) * ENTRY_BYTES;
  }

  /** Returns where they end. */
  #findSpans(): number {
    const { frame, offset, length } = this;
    let [at, position, bitmap] = [MARK_BYTES, 0, 0];
    while (at < length) {
      const header = headerAt(frame, offset + at);
      const first = firstOf(header);
      const end = first + countOf(header);
      verify(first >= position && end <= MAX_CHUNK_BLOCKS, 'a chunk of the block map is out of order');
      for (position = first; position < end; position++) {
        this.#spans[position] = at;
        bitmap |= 1 << position;
      }
      if (isShared(header)) this.sharedBits |= bitsBelow(end) & ~bitsBelow(first);
      at += spanBytes(header);
    }
    this.bitmap = bitmap;
    return at;
  }
}
