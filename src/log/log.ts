// Zones as an append-only log: the buffered streams, reads that see their buffers, and the count of what is live.
import { checksum } from '../base/checksum.js';
import type { ByteReader, ByteWriter } from '../base/codec.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { Medium } from './medium.js';
import { ANCHOR_ZONES, BUFFERED_STREAMS, type Segment, Stream } from './segment.js';
import { hasStamp } from './stamp.js';
import { StreamWriter } from './stream-writer.js';
import { decodeAppends, Unflushed } from './unflushed.js';
import { ZoneTable } from './zone-table.js';

export class Log {
  readonly medium: Medium;
  readonly volumeId: Buffer;
  readonly zones: ZoneTable;
  readonly unflushed = new Unflushed();
  readonly streams: readonly StreamWriter[];
  /** Time, in user-written blocks since mkfs. */
  clock = 0;
  /** By all buffered streams, in this mount. */
  appendedBlocks = 0;

  constructor(medium: Medium, volumeId: Buffer) {
    this.medium = medium;
    this.volumeId = volumeId;
    this.zones = new ZoneTable(medium.geometry);
    this.streams = Array.from({ length: BUFFERED_STREAMS }, (_, stream) => new StreamWriter(stream, this));
  }

  /** Appends whole blocks for the index, of which the first `liveBytes` are in use, and returns their addresses. */
  appendIndex(stream: number, blocks: Buffer, liveBytes: number): number[] {
    return Array.from({ length: blocks.length / BLOCK_BYTES }, (_, index) => {
      const block = blocks.subarray(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES);
      const live = Math.min(BLOCK_BYTES, liveBytes - index * BLOCK_BYTES);
      return this.streams[stream]!.append(block, checksum(block), 'indexBytes', live);
    });
  }

  /** Reads blocks whose addresses follow each other. */
  read(address: number, into: Buffer): void {
    const segment = this.zones.at(address);
    const offset = address - this.zones.startOf(segment);
    const writer = segment.open ? this.streams[segment.stream] : undefined;
    const onDevice = (writer?.drainedBlocks ?? this.medium.geometry.zoneSizeBlocks) - offset;
    if (onDevice * BLOCK_BYTES >= into.length) return this.medium.read(address, into);
    if (onDevice > 0) {
      this.medium.read(address, into.subarray(0, onDevice * BLOCK_BYTES));
      return this.read(address + onDevice, into.subarray(onDevice * BLOCK_BYTES));
    }
    for (let at = 0; at < into.length; at += BLOCK_BYTES) into.set(writer!.buffered(offset + at / BLOCK_BYTES), at);
  }

  /** Replaces a block if it has not left its stream's buffer, and says whether it did. That counts as an append. */
  rewriteBuffered(address: number, data: Buffer, sum: number): boolean {
    const segment = this.zones.at(address);
    const offset = address - this.zones.startOf(segment);
    const writer = segment.open ? this.streams[segment.stream] : undefined;
    if (writer === undefined || offset < writer.drainedBlocks) return false;
    writer.rewrite(offset, data, sum);
    segment.liveBytes += BLOCK_BYTES;
    return true;
  }

  /** Returns false if the summary at `offset` in the segment is damaged, or was never written. */
  readSummary(segment: Segment, offset: number, into: Buffer): boolean {
    const address = this.zones.startOf(segment) + offset;
    return hasStamp(this.medium.readOrZeros(address, into), this.volumeId, address, segment.generation);
  }

  /** Hands every buffer to the device and stores the log's state, which gives up the dead zones. */
  encode(out: ByteWriter, whole: boolean): void {
    for (const stream of this.streams) stream.drain();
    this.zones.releaseDead();
    this.unflushed.encode(out);
    this.zones.encode(out.varint(this.clock), whole);
    for (const stream of this.streams) stream.encode(out, whole);
    this.medium.encode(out);
  }

  /** The commit that released them is durable. */
  resetReleased(): void {
    for (const segment of this.zones.released.splice(0)) this.#reset(segment);
  }

  replay(reader: ByteReader): void {
    decodeAppends(reader, this.medium);
    this.clock = reader.varint(2 ** 47);
    for (const { segment } of this.streams) if (segment !== undefined) segment.open = false;
    this.zones.replay(reader);
    for (const stream of this.streams) stream.replay(reader);
    for (const { segment } of this.streams) if (segment !== undefined) segment.open = true;
    this.medium.replay(reader);
  }

  /** Counts what reached the device after the last commit. The journal has claimed its zones by now. */
  countUncommitted(): void {
    for (const segment of this.zones.segments) {
      if (segment.stream !== Stream.Free && !segment.open) continue;
      const { state, writtenBlocks } = this.medium.device.report(segment.zone);
      if (state === 'read-only') continue;
      this.medium.countEarlier('otherBytes', Math.max(0, writtenBlocks - segment.writtenBlocks) * BLOCK_BYTES);
    }
  }

  /** Brings the device in line with the recovered table. What recovery read has been flushed by now. */
  resume(): void {
    for (const segment of this.zones.segments.slice(ANCHOR_ZONES).reverse()) {
      if (segment.stream === Stream.Free || segment.stream === Stream.Released) this.#reset(segment);
      else if (!segment.open && segment.stream !== Stream.Journal) this.medium.finish(segment.zone);
      this.zones.touch(segment);
    }
    this.zones.released = [];
    for (const stream of this.streams) stream.resume();
  }

  #reset(segment: Segment): void {
    const { state } = this.medium.device.report(segment.zone);
    if (state === 'read-only' || state === 'offline') return this.zones.makeUnusable(segment);
    if (state !== 'empty') {
      this.medium.device.reset(segment.zone);
      if (segment.stream === Stream.Free) segment.generation++;
    }
    this.zones.makeFree(segment);
  }
}
