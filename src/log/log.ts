// Zones as an append-only log: the buffered streams, reads that see their buffers, and the count of what is live.
import type { ByteReader, ByteWriter } from '../base/codec.js';
import { verify } from '../base/errors.js';
import { MAX_STORED_COUNT } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import { anchorZones } from './anchor.js';
import type { Medium } from './medium.js';
import { ANCHOR_ZONES, BUFFERED_STREAMS, type Segment, Stream } from './segment.js';
import { hasStamp } from './stamp.js';
import { StrandedTails } from './stranded-tails.js';
import { StreamWriter } from './stream-writer.js';
import { decodeSummary, type Summary } from './summary.js';
import { Twins } from './twins.js';
import { decodeAppends, Unflushed } from './unflushed.js';
import { ZoneTable } from './zone-table.js';

export class Log {
  readonly medium: Medium;
  readonly volumeId: Buffer;
  readonly zones: ZoneTable;
  readonly unflushed = new Unflushed();
  readonly stranded: StrandedTails;
  readonly twins: Twins = new Twins(this);
  readonly streams: readonly StreamWriter[];
  /** Time, in user-written blocks since mkfs. */
  clock = 0;
  /** Pieces and pages, by all buffered streams, in this mount. */
  appendedBlocks = 0;
  readonly #copies: () => number;

  constructor(medium: Medium, volumeId: Buffer, copies = () => 1) {
    this.#copies = copies;
    this.medium = medium;
    this.volumeId = volumeId;
    this.zones = new ZoneTable(
      medium.geometry,
      () => this.clock,
      (zone) => medium.isWorn(zone),
    );
    this.stranded = new StrandedTails(medium, this.zones);
    this.streams = Array.from({ length: BUFFERED_STREAMS }, (_, stream) => new StreamWriter(stream, this));
  }

  /** Whether the index and the journal are written twice. */
  get keepsCopies(): boolean {
    return this.#copies() > 1;
  }

  /** Appends whole blocks for the index, of which the first `liveBytes` are in use, and returns their addresses. */
  appendIndex(blocks: Buffer, liveBytes: number): number[] {
    return Array.from({ length: blocks.length / BLOCK_BYTES }, (_, index) => {
      const block = blocks.subarray(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES);
      const live = Math.min(BLOCK_BYTES, liveBytes - index * BLOCK_BYTES);
      return this.streams[Stream.Nodes]!.appendPage(block, live);
    });
  }

  /** Reads blocks whose addresses follow each other. */
  read(address: number, into: Buffer): void {
    const segment = this.zones.at(address);
    const offset = address - this.zones.startOf(segment);
    const writer = this.writerOf(segment);
    const onDevice = (writer?.drainedBlocks ?? this.medium.geometry.zoneSizeBlocks) - offset;
    if (onDevice * BLOCK_BYTES >= into.length) return this.stranded.read(address, into);
    if (onDevice > 0) {
      this.stranded.read(address, into.subarray(0, onDevice * BLOCK_BYTES));
      return this.read(address + onDevice, into.subarray(onDevice * BLOCK_BYTES));
    }
    for (let at = 0; at < into.length; at += BLOCK_BYTES) into.set(writer!.buffered(offset + at / BLOCK_BYTES), at);
  }

  /** The stream that is appending to the zone, if one is. */
  writerOf(segment: Segment): StreamWriter | undefined {
    return segment.open ? this.streams[segment.stream] : undefined;
  }

  /** How many of the zone's blocks the device has been given. */
  drainedBlocksOf(segment: Segment): number {
    return this.writerOf(segment)?.drainedBlocks ?? segment.writtenBlocks;
  }

  /** Whether these bytes lie in what their zone has been given. */
  isWritten(byteAddress: number, bytes: number): boolean {
    const segment = this.zones.atByte(byteAddress);
    const endBlock = this.zones.startOf(segment) + segment.writtenBlocks;
    return byteAddress + bytes <= endBlock * BLOCK_BYTES + (this.writerOf(segment)?.tailBytes ?? 0);
  }

  /** The summary at `offset` in the segment. It is damage if none was written there. */
  readSummary(segment: Segment, offset: number): Summary {
    const address = this.zones.startOf(segment) + offset;
    const block = this.medium.readOrZeros(address, Buffer.allocUnsafe(BLOCK_BYTES));
    verify(hasStamp(block, this.volumeId, address, segment.generation), 'it fails its checksum');
    return decodeSummary(block);
  }

  /** Makes durable what the device has been given, so that the next run need not vouch for it. */
  flush(): void {
    this.medium.device.flush();
    this.unflushed.clear();
  }

  /** Pads the tails that the coming commit cannot carry: all but `count`, whose new bytes must fit `roomBytes`. */
  padTails(count: number, roomBytes: number): void {
    count -= this.stranded.count;
    for (const stream of this.streams) roomBytes -= stream.unstoredOwnerBytes;
    // The longest tails waste the least as blocks of their own.
    const streams = this.streams.filter(({ tailBytes }) => tailBytes > 0);
    for (const stream of streams.sort((one, other) => one.tailBytes - other.tailBytes)) {
      if (count <= 0 || stream.unstoredTailBytes > Math.max(0, roomBytes)) stream.padTail();
      else count--;
      roomBytes -= stream.unstoredTailBytes;
    }
  }

  /** Hands the streams' whole blocks to the device. */
  drain(): void {
    for (const stream of this.streams) stream.drain();
  }

  /** The streams have been drained. */
  encode(out: ByteWriter, whole: boolean): void {
    this.unflushed.encode(out);
    this.zones.encode(out.varint(this.clock), whole);
    for (const stream of this.streams) stream.encode(out, whole);
    this.medium.encode(out);
    this.stranded.encode(out, whole);
  }

  /** The commit that released them is durable. */
  resetReleased(): void {
    for (const segment of this.zones.released.splice(0)) this.#reset(segment);
  }

  replay(reader: ByteReader, version: number): void {
    decodeAppends(reader, this.medium);
    this.clock = reader.varint(MAX_STORED_COUNT);
    for (const { segment } of this.streams) if (segment !== undefined) segment.open = false;
    this.zones.replay(reader, version);
    for (const stream of this.streams) stream.replay(reader, version);
    for (const { segment } of this.streams) if (segment !== undefined) segment.open = true;
    this.medium.replay(reader);
    if (version > 1) this.stranded.replay(reader);
  }

  /** Counts what reached the device after the last commit. The journal has claimed its zones by now. */
  countUncommitted(): void {
    const anchors = anchorZones(this.medium).filter((zone) => this.zones.segments[zone]!.stream === Stream.Free);
    for (const segment of this.zones.segments) {
      if ((segment.stream !== Stream.Free && !segment.open) || anchors.includes(segment.zone)) continue;
      const { state, writtenBlocks } = this.medium.device.report(segment.zone);
      if (state === 'read-only') continue;
      this.medium.countEarlier('otherBytes', Math.max(0, writtenBlocks - segment.writtenBlocks) * BLOCK_BYTES);
    }
  }

  /**
   * Brings the device in line with the recovered table. What recovery read has been flushed by now.
   * The zones that the last commit released can be left for the next, if that commit is not safe from a lost zone.
   */
  resume(keepsReleased = false): void {
    const { medium, zones } = this;
    const isKept = ({ stream, zone }: Segment) =>
      keepsReleased && stream === Stream.Released && medium.device.report(zone).state !== 'empty';
    zones.released = zones.segments.filter(isKept);
    for (const segment of zones.segments.slice(ANCHOR_ZONES).reverse()) {
      if (segment.stream === Stream.Free || (segment.stream === Stream.Released && !isKept(segment)))
        this.#reset(segment);
      else if (!segment.open && segment.stream !== Stream.Journal) medium.finish(segment.zone);
      zones.touch(segment);
    }
    for (const stream of this.streams) stream.resume();
  }

  /** The zone that should hold the anchor in a worn one's place, and does not yet. */
  anchorVacancy(): Segment | undefined {
    const { medium, zones } = this;
    if (!medium.isWorn(0) && !medium.isWorn(1)) return undefined;
    for (const segment of zones.segments) {
      if (segment.stream === Stream.Anchor && medium.isWorn(segment.zone)) zones.makeUnusable(segment);
      if (segment.zone >= anchorZones(medium).at(-1)!) break;
    }
    return anchorZones(medium)
      .map((zone) => zones.segments[zone]!)
      .find(({ stream }) => stream !== Stream.Anchor);
  }

  #reset(segment: Segment): void {
    if (this.medium.isWorn(segment.zone)) return this.zones.makeUnusable(segment);
    if (anchorZones(this.medium).includes(segment.zone)) return this.zones.makeAnchor(segment);
    if (this.medium.device.report(segment.zone).state !== 'empty') {
      this.medium.device.reset(segment.zone);
      if (segment.stream === Stream.Free) segment.generation++;
    }
    this.zones.makeFree(segment);
  }
}
