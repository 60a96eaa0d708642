// One stream's open zone and write buffer. The device sees large appends, and reads see buffered blocks.
// The buffer never spans zones, and holds nothing that a commit refers to.
import { checksum } from '../base/checksum.js';
import type { ByteReader, ByteWriter } from '../base/codec.js';
import { verify } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { Cause, Medium } from './medium.js';
import { isClass, type Segment } from './segment.js';
import { stamp } from './stamp.js';
import { Owner, ownerOffset, SUMMARY_INTERVAL_BLOCKS, summaryOffset } from './summary.js';
import { CHECKSUM_BYTES, type Unflushed } from './unflushed.js';
import type { ZoneTable } from './zone-table.js';

const BUFFER_BLOCKS = 64;

export interface StreamParts {
  readonly medium: Medium;
  readonly zones: ZoneTable;
  readonly unflushed: Unflushed;
  readonly volumeId: Buffer;
  /** User-written blocks since mkfs. */
  readonly clock: number;
  appendedBlocks: number;
}

export class StreamWriter {
  readonly stream: number;
  segment: Segment | undefined;
  /** From mkfs on, summaries aside. */
  writtenBlocks = 0;
  readonly #parts: StreamParts;
  readonly #capacityBlocks: number;
  readonly #buffer: Buffer;
  readonly #slots: Buffer[];
  readonly #checksums = Buffer.alloc(BUFFER_BLOCKS * CHECKSUM_BYTES);
  readonly #causes: Cause[] = [];
  #bufferedBlocks = 0;
  /** The summary being filled, and how much of it commits have stored. */
  readonly #summary = Buffer.alloc(BLOCK_BYTES);
  #storedSummaryBytes = 0;

  constructor(stream: number, parts: StreamParts) {
    this.stream = stream;
    this.#parts = parts;
    this.#capacityBlocks = parts.medium.geometry.zoneCapacityBlocks;
    const length = Math.min(BUFFER_BLOCKS, this.#capacityBlocks);
    this.#buffer = Buffer.allocUnsafeSlow(length * BLOCK_BYTES);
    this.#slots = Array.from({ length }, (_, slot) =>
      this.#buffer.subarray(slot * BLOCK_BYTES, (slot + 1) * BLOCK_BYTES),
    );
  }

  /** The first block of the open zone that is not on the device yet. */
  get drainedBlocks(): number {
    return this.segment!.writtenBlocks - this.#bufferedBlocks;
  }

  /** Appends a block whose bytes have the checksum `sum`, and returns its address. */
  append(data: Buffer, sum: number, cause: Cause, liveBytes: number, object = 0, block = 0): number {
    const { zones, clock } = this.#parts;
    const segment = (this.segment ??= zones.allocate(this.stream, clock));
    const offset = segment.writtenBlocks;
    segment.liveBytes += liveBytes;
    segment.appendedAt = clock;
    this.writtenBlocks++;
    this.#parts.appendedBlocks++;
    if (isClass(this.stream)) {
      Owner.object.write(this.#summary, ownerOffset(offset), object);
      Owner.block.write(this.#summary, ownerOffset(offset), block);
    }
    this.#push(segment, data, sum, cause);
    this.#addSummaries();
    return zones.startOf(segment) + offset;
  }

  /** The block at `offset` in the open zone, which is at or past `drainedBlocks`. */
  buffered(offset: number): Buffer {
    verify(offset < this.segment!.writtenBlocks, 'a block lies past the end of the log');
    return this.#slots[offset - this.drainedBlocks]!;
  }

  /** Replaces a block that has not left the buffer. */
  rewrite(offset: number, data: Buffer, sum: number): void {
    this.buffered(offset).set(data);
    this.#checksums.writeUInt32LE(sum, (offset - this.drainedBlocks) * CHECKSUM_BYTES);
  }

  drain(): void {
    const { medium, unflushed, zones } = this.#parts;
    const segment = this.segment;
    const count = this.#bufferedBlocks;
    if (segment === undefined || count === 0) return;
    const offset = this.drainedBlocks;
    medium.device.write(zones.startOf(segment) + offset, this.#buffer.subarray(0, count * BLOCK_BYTES));
    for (let slot = 0; slot < count; slot++) medium.written[this.#causes[slot]!] += BLOCK_BYTES;
    unflushed.add(segment, offset, this.#checksums.subarray(0, count * CHECKSUM_BYTES));
    this.#bufferedBlocks = 0;
    zones.touch(segment);
  }

  /** Ends the open zone, full or not. */
  seal(): void {
    const segment = this.segment;
    if (segment === undefined) return;
    this.drain();
    this.#parts.medium.finish(segment.zone);
    this.segment = undefined;
    this.#clearSummary();
    segment.open = false;
    this.#parts.zones.touch(segment);
  }

  /** After recovery: goes on at the device's pointer, past whatever no commit refers to. */
  resume(): void {
    const { medium } = this.#parts;
    const segment = this.segment;
    if (segment === undefined) return;
    const { writtenBlocks } = medium.device.report(segment.zone);
    if (!medium.isPartlyWritten(segment.zone) || writtenBlocks < segment.writtenBlocks) return this.seal();
    if (writtenBlocks > summaryOffset(segment.writtenBlocks, this.#capacityBlocks)) this.#clearSummary();
    segment.writtenBlocks = writtenBlocks;
    this.#addSummaries();
  }

  /** The open zone, and the owners that no summary holds yet. */
  encode(out: ByteWriter, whole: boolean): void {
    out.varint(this.writtenBlocks).varint(this.segment?.zone ?? 0);
    if (this.segment === undefined || !isClass(this.stream)) return;
    const from = whole ? 0 : this.#storedSummaryBytes;
    this.#storedSummaryBytes = ownerOffset(this.segment.writtenBlocks);
    out.varint(from).sized(this.#summary, from, this.#storedSummaryBytes - from);
  }

  replay(reader: ByteReader): void {
    const { segments } = this.#parts.zones;
    this.writtenBlocks = reader.varint();
    const zone = reader.varint(segments.length - 1);
    const segment = (this.segment = zone === 0 ? undefined : segments[zone]!);
    if (segment === undefined) return this.#clearSummary();
    verify(segment.stream === this.stream, 'an open zone belongs to another stream');
    if (!isClass(this.stream)) return;
    const from = reader.varint(ownerOffset(SUMMARY_INTERVAL_BLOCKS - 1));
    reader.sized(BLOCK_BYTES - from).copy(this.#summary.fill(0, from), from);
  }

  #push(segment: Segment, data: Buffer, sum: number, cause: Cause): void {
    const slot = this.#bufferedBlocks++;
    this.#slots[slot]!.set(data);
    this.#checksums.writeUInt32LE(sum, slot * CHECKSUM_BYTES);
    this.#causes[slot] = cause;
    if (++segment.writtenBlocks === this.#capacityBlocks) this.seal();
    else if (this.#bufferedBlocks === this.#slots.length) this.drain();
  }

  #addSummaries(): void {
    if (!isClass(this.stream)) return;
    const { volumeId, zones } = this.#parts;
    for (let segment = this.segment; segment !== undefined; segment = this.segment) {
      const offset = segment.writtenBlocks;
      if (offset !== summaryOffset(offset, this.#capacityBlocks)) return;
      stamp(this.#summary, volumeId, zones.startOf(segment) + offset, segment.generation);
      this.#push(segment, this.#summary, checksum(this.#summary), 'otherBytes');
      this.#clearSummary();
    }
  }

  #clearSummary(): void {
    this.#summary.fill(0);
    this.#storedSummaryBytes = 0;
  }
}
