// One stream's open zone. Pieces of up to a block are packed end to end, the device sees large appends of whole blocks,
// and commits carry the tail that is left over. An open zone always has room for one more piece and its owner.
import type { ByteReader, ByteWriter } from '../base/codec.js';
import { verify } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import { DeviceError, Status } from '../zns/device.js';
import type { Cause, Medium } from './medium.js';
import { isClass, type Segment, Stream } from './segment.js';
import { stamp } from './stamp.js';
import { StreamBuffer } from './stream-buffer.js';
import type { StrandedTails } from './stranded-tails.js';
import { OpenSummary, summaryOffset } from './summary.js';
import type { Twins } from './twins.js';
import type { Unflushed } from './unflushed.js';
import type { ZoneTable } from './zone-table.js';

/** A whole block is read faster if it does not straddle two, which is worth this much padding. */
const MAX_ALIGNING_BYTES = 128;
const ZEROS = Buffer.alloc(BLOCK_BYTES);
const summaryBlock = Buffer.alloc(BLOCK_BYTES);

export interface StreamParts {
  readonly medium: Medium;
  readonly zones: ZoneTable;
  readonly unflushed: Unflushed;
  readonly stranded: StrandedTails;
  readonly twins: Twins;
  readonly keepsCopies: boolean;
  readonly volumeId: Buffer;
  /** User-written blocks since mkfs. */
  readonly clock: number;
  appendedBlocks: number;
}

export class StreamWriter {
  readonly stream: number;
  segment: Segment | undefined;
  /** From mkfs on, summaries and padding aside. */
  writtenBytes = 0;
  readonly #parts: StreamParts;
  readonly #capacityBlocks: number;
  readonly #buffer: StreamBuffer;
  readonly #summary: OpenSummary;
  /** How much of the tail commits have stored. */
  #storedTailBytes = 0;

  constructor(stream: number, parts: StreamParts) {
    this.stream = stream;
    this.#parts = parts;
    this.#capacityBlocks = parts.medium.geometry.zoneCapacityBlocks;
    this.#buffer = new StreamBuffer(this.#capacityBlocks);
    this.#summary = new OpenSummary(this.#capacityBlocks);
  }

  /** The first block of the open zone that is not on the device yet. */
  get drainedBlocks(): number {
    return this.segment!.writtenBlocks - this.#buffer.wholeBlocks;
  }

  get tailBytes(): number {
    return this.#buffer.tailBytes;
  }

  /** What the tail adds to the next run. */
  get unstoredTailBytes(): number {
    return this.tailBytes - this.#storedTailBytes;
  }

  get unstoredOwnerBytes(): number {
    return this.#summary.unstoredBytes;
  }

  /** The byte address of the next piece. */
  get position(): number {
    return this.#parts.zones.startOf(this.segment!) * BLOCK_BYTES + this.#offsetBytes;
  }

  get #offsetBytes(): number {
    return this.segment!.writtenBlocks * BLOCK_BYTES + this.tailBytes;
  }

  /** Appends a page of the index, and returns its address. */
  appendPage(page: Buffer, liveBytes: number): number {
    this.#open();
    return this.#append(page, 'indexBytes', liveBytes) / BLOCK_BYTES;
  }

  /** Returns the piece's byte address. A whole block may bring its checksum. */
  appendPiece(piece: Buffer, cause: Cause, object: number, block: number, sum?: number): number {
    this.#open();
    if (piece.length === BLOCK_BYTES && this.tailBytes >= BLOCK_BYTES - MAX_ALIGNING_BYTES) this.#pad();
    this.#summary.add(object, block, this.#offsetBytes);
    return this.#append(piece, cause, piece.length, sum);
  }

  /** Makes the piece that ends at `position` longer. */
  extendPiece(bytes: Buffer): void {
    this.#append(bytes, 'dataBytes', bytes.length);
  }

  /** The block at `offset` in the open zone, which is at or past `drainedBlocks`. */
  buffered(offset: number): Buffer {
    verify(offset * BLOCK_BYTES < this.#offsetBytes, 'a block lies past the end of the log');
    return this.#buffer.block(offset - this.drainedBlocks);
  }

  /** Makes a whole block of the tail. */
  padTail(): void {
    if (this.tailBytes === 0) return;
    this.#pad();
    this.#makeRoom();
  }

  /** Hands the whole blocks to the device. */
  drain(): void {
    const { medium, twins, unflushed, zones } = this.#parts;
    const segment = this.segment;
    if (segment === undefined || this.#buffer.wholeBlocks === 0) return;
    const offset = this.drainedBlocks;
    const blocks = this.#buffer.view();
    const copies = segment.twin ? [segment, segment.twin].filter(({ zone }) => !medium.isWorn(zone)) : [segment];
    const written = copies.filter((copy) => medium.writeUnlessWorn(zones.startOf(copy) + offset, blocks));
    if (written.length === 0) return this.#retire(segment);
    const checksums = this.#buffer.written(medium, written.length);
    for (const copy of written) unflushed.add(copy, offset, checksums);
    if (segment.twin === undefined) return;
    segment.twin.writtenBlocks = segment.writtenBlocks;
    if (written.length === 1) twins.distrust(zones.startOf(segment));
  }

  /** Ends the open zone, full or not. */
  seal(): void {
    const segment = this.segment;
    if (segment === undefined) return;
    this.#pad();
    this.drain();
    this.#close(segment);
  }

  /** After recovery: goes on at the device's pointer, past whatever no commit refers to. */
  resume(): void {
    const { medium, stranded, zones } = this.#parts;
    const segment = this.segment;
    if (segment === undefined) return;
    const { writtenBlocks } = medium.device.report(segment.zone);
    const canTake = ({ zone }: Segment) => medium.isPartlyWritten(zone) || medium.device.report(zone).state === 'empty';
    const isAsLeft = (copy: Segment) =>
      canTake(copy) && medium.device.report(copy.zone).writtenBlocks === segment.writtenBlocks;
    const isWritable = canTake(segment);
    if (isAsLeft(segment) && isAsLeft(segment.twin ?? segment) && this.stream !== Stream.Sectors)
      return this.#makeRoom();
    // Twins must not differ, even in what nothing refers to.
    if (segment.twin !== undefined || this.stream === Stream.Sectors) return this.seal();

    const last = summaryOffset(segment.writtenBlocks, this.#capacityBlocks);
    if (this.tailBytes > 0) {
      const tail = this.#buffer.block(0).subarray(0, this.tailBytes);
      stranded.addUnlessWritten(zones.startOf(segment) + segment.writtenBlocks++, tail);
      this.#cutTail(0);
    }
    if (!isWritable || writtenBlocks < segment.writtenBlocks) return this.seal();
    if (writtenBlocks > last) this.#summary.clear();
    segment.writtenBlocks = writtenBlocks;
    this.#makeRoom();
  }

  /** The open zone, the owners that no summary holds yet, and the tail. The whole blocks have been drained. */
  encode(out: ByteWriter, whole: boolean): void {
    out.varint(this.writtenBytes).varint(this.segment?.zone ?? 0);
    if (this.segment === undefined || !isClass(this.stream)) return;
    this.#summary.encode(out, whole);
    const from = whole ? 0 : this.#storedTailBytes;
    this.#storedTailBytes = this.tailBytes;
    out.varint(from).sized(this.#buffer.block(0), from, this.tailBytes - from);
  }

  replay(reader: ByteReader, version: number): void {
    const { segments } = this.#parts.zones;
    this.writtenBytes = version === 1 ? reader.varint(2 ** 40) * BLOCK_BYTES : reader.varint();
    const zone = reader.varint(segments.length - 1);
    const segment = (this.segment = zone === 0 ? undefined : segments[zone]!);
    if (segment === undefined) {
      this.#summary.clear();
      return this.#cutTail(0);
    }
    verify(segment.stream === this.stream, 'an open zone belongs to another stream');
    verify(segment.writtenBlocks < this.#capacityBlocks, 'an open zone is full');
    if (!isClass(this.stream)) return;
    if (version === 1) return this.#summary.replayFormat1(reader);
    this.#summary.replay(reader);
    this.#cutTail(reader.varint(this.tailBytes));
    this.#buffer.add(reader.sized(BLOCK_BYTES - 1 - this.tailBytes), 'dataBytes');
    verify(this.tailBytes === 0 || this.#roomBytes >= 0, 'a tail lies where a summary belongs');
  }

  #open(): void {
    if (this.segment !== undefined) return;
    const { clock, keepsCopies, zones } = this.#parts;
    const segment = (this.segment = zones.allocate(this.stream, clock));
    if (isClass(this.stream) || !keepsCopies) return;
    segment.twin = zones.allocate(Stream.Twin, clock);
    segment.twin.twin = segment;
  }

  #close(segment: Segment): void {
    for (const copy of [segment, segment.twin ?? segment]) {
      this.#parts.medium.finish(copy.zone);
      copy.open = false;
    }
    this.segment = undefined;
    this.#summary.clear();
    this.#parts.zones.touch(segment);
  }

  /** The zone has worn out. The pieces that it did not take are held in memory, until the next commit moves them. */
  #retire(segment: Segment): void {
    const { medium, stranded, unflushed, zones } = this.#parts;
    const hasLostWrites = medium.device.report(segment.zone).state === 'offline' && unflushed.has(segment);
    if (hasLostWrites || !isClass(this.stream)) {
      throw new DeviceError(Status.Offline, `zone ${segment.zone} has worn out, with writes that were not committed`);
    }
    this.#pad();
    stranded.hold(zones.startOf(segment) + this.drainedBlocks, this.#buffer.view());
    this.#buffer.written(medium, 0);
    this.#close(segment);
  }

  #append(bytes: Buffer, cause: Cause, liveBytes: number, sum?: number): number {
    const { position } = this;
    const segment = this.segment!;
    segment.liveBytes += liveBytes;
    segment.appendedAt = this.#parts.clock;
    this.writtenBytes += bytes.length;
    this.#parts.appendedBlocks++;
    this.#add(bytes, cause, sum);
    this.#makeRoom();
    return position;
  }

  #add(bytes: Buffer, cause: Cause, sum?: number): void {
    const segment = this.segment!;
    if (this.tailBytes + bytes.length >= BLOCK_BYTES) {
      segment.writtenBlocks++;
      this.#storedTailBytes = 0;
    }
    this.#buffer.add(bytes, cause, sum);
    this.#parts.zones.touch(segment);
  }

  #pad(): void {
    if (this.tailBytes > 0) this.#add(ZEROS.subarray(this.tailBytes), 'otherBytes');
  }

  #cutTail(bytes: number): void {
    this.#buffer.cutTail(bytes);
    this.#storedTailBytes = 0;
  }

  /** Before the summary that ends the interval. */
  get #roomBytes(): number {
    return summaryOffset(this.segment!.writtenBlocks, this.#capacityBlocks) * BLOCK_BYTES - this.#offsetBytes;
  }

  #makeRoom(): void {
    for (let segment = this.segment; segment !== undefined; segment = this.segment) {
      if (segment.writtenBlocks === this.#capacityBlocks) return this.seal();
      if (this.#buffer.isFull) this.drain();
      if (this.segment === undefined) return;
      if (!isClass(this.stream) || (this.#roomBytes >= BLOCK_BYTES && !this.#summary.isFull)) return;
      this.#addSummary(segment);
    }
  }

  #addSummary(segment: Segment): void {
    const { volumeId, zones } = this.#parts;
    const startBytes = this.#offsetBytes;
    this.#pad();
    const offset = segment.writtenBlocks;
    const endsInterval = this.#roomBytes === 0;
    this.#summary.writeTo(summaryBlock);
    this.#summary.clear(endsInterval ? 0 : offset);
    stamp(summaryBlock, volumeId, zones.startOf(segment) + offset, segment.generation);
    this.#add(summaryBlock, 'otherBytes');
    if (!endsInterval) segment.overheadBytes += this.#offsetBytes - startBytes;
  }
}
