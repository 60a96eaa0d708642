// Which zones are in use, and how much of each is live.
// A zone goes from dead (no live byte) to released (a commit says so) to free (that commit is durable), never faster.
import type { ByteReader, ByteWriter } from '../base/codec.js';
import { Damage, verify } from '../base/errors.js';
import { MAX_STORED_COUNT } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import { DeviceError, type Geometry, Status } from '../zns/device.js';
import { ANCHOR_ZONES, BUFFERED_STREAMS, isClass, isIndex, type Segment, Stream } from './segment.js';
import { meanDeathTime } from './victim/victim.js';
import { overheadPerPiece } from './summary.js';

/** What a zone's entry takes when encoded, at most. */
export const ZONE_ENTRY_BYTES = 32;
/** After so many resets, a zone waits until the other free ones have been used as much. */
export const RESETS_PER_TURN = 16;

function newSegment(zone: number): Segment {
  return {
    zone,
    stream: zone < ANCHOR_ZONES ? Stream.Anchor : Stream.Free,
    generation: 0,
    writtenBlocks: 0,
    liveBytes: 0,
    overheadBytes: 0,
    createdAt: 0,
    appendedAt: 0,
    diedAt: 0,
    deletedAt: 0,
    open: false,
    twin: undefined,
  };
}

export class ZoneTable {
  segments: readonly Segment[];
  readonly dead = new Set<Segment>();
  /** Those that the last commit released. */
  released: Segment[] = [];
  #geometry: Geometry;
  readonly #now: () => number;
  readonly #isWorn: (zone: number) => boolean;
  readonly #changed = new Set<Segment>();
  /** The last one freed is the next one used, which keeps a sparse image small, until it has had its turn. */
  #free: Segment[] = [];
  /** Whether the free zones that have had the most turns come first. */
  #isInTurn = true;
  unusableCount = 0;
  /** Set while cold data is being moved, which gives a worn zone a rest. */
  prefersWorn = false;

  constructor(geometry: Geometry, now: () => number, isWorn: (zone: number) => boolean) {
    this.#now = now;
    this.#geometry = geometry;
    this.#isWorn = isWorn;
    this.segments = Array.from({ length: geometry.zoneCount }, (_, zone) => newSegment(zone));
  }

  get freeCount(): number {
    return this.#free.length;
  }

  get changedCount(): number {
    return this.#changed.size;
  }

  /** The new zones are empty, and are used last. */
  grow(geometry: Geometry): void {
    const first = this.segments.length;
    const added = Array.from({ length: geometry.zoneCount - first }, (_, at) => newSegment(first + at));
    this.#geometry = geometry;
    this.segments = this.segments.concat(added);
    this.#free = added.reverse().concat(this.#free);
    this.#isInTurn = false;
  }

  /** The address of the zone's first block. */
  startOf(segment: Segment): number {
    return segment.zone * this.#geometry.zoneSizeBlocks;
  }

  at(address: number): Segment {
    const segment = this.segments[Math.floor(address / this.#geometry.zoneSizeBlocks)];
    if (segment === undefined) throw new Damage(`block ${address} is past the end of the device`);
    return segment;
  }

  atByte(byteAddress: number): Segment {
    return this.at(Math.floor(byteAddress / BLOCK_BYTES));
  }

  allocate(stream: number, now: number): Segment {
    if (!this.#isInTurn) this.#free.sort((one, other) => turnsOf(other) - turnsOf(one));
    this.#isInTurn = true;
    if (this.freeCount > 0 && this.#isWorn(this.#free.at(-1)!.zone)) this.dropWornFree();
    const segment = this.prefersWorn && !this.#isWorn(this.#free[0]?.zone ?? 0) ? this.#free.shift() : this.#free.pop();
    if (segment === undefined) throw new DeviceError(Status.Full, 'no free zone is left');
    this.#changed.add(segment);
    return Object.assign(segment, { stream, overheadBytes: 0, createdAt: now, appendedAt: now, open: true });
  }

  /** Where one free zone has worn out, others may have. */
  dropWornFree(): void {
    for (const segment of this.#free) if (this.#isWorn(segment.zone)) this.makeUnusable(segment);
    this.#free = this.#free.filter(({ stream }) => stream === Stream.Free);
  }

  makeAnchor(segment: Segment): void {
    this.#free = this.#free.filter((other) => other !== segment);
    segment.stream = Stream.Anchor;
  }

  /** Notes a change to the segment's fields, for the next commit. */
  touch(segment: Segment): void {
    this.#changed.add(segment);
    if (segment.liveBytes === 0 && !segment.open && segment.stream < BUFFERED_STREAMS) this.dead.add(segment);
  }

  /** Blocks that are deleted together are one event, which says little of when the zone's other files will go. */
  release(address: number, bytes: number, isDeletion = false): void {
    const segment = this.at(address);
    if (segment.liveBytes < bytes) throw new Damage(`zone ${segment.zone} has less live data than the index says`);
    segment.liveBytes -= bytes;
    const now = this.#now();
    if (!isDeletion || segment.deletedAt !== now)
      segment.diedAt = meanDeathTime(segment.diedAt, segment.appendedAt, now);
    if (isDeletion) segment.deletedAt = now;
    if (isClass(segment.stream)) segment.overheadBytes -= overheadPerPiece(this.#geometry.zoneCapacityBlocks);
    this.touch(segment);
  }

  /** The commit about to be encoded gives up every dead zone. */
  releaseDead(): void {
    const segments = [...this.dead].flatMap((segment) => (segment.twin ? [segment, segment.twin] : segment));
    this.dead.clear();
    for (const segment of segments) {
      this.released.push(Object.assign(segment, { stream: Stream.Released, writtenBlocks: 0, open: false }));
      segment.twin = undefined;
      segment.generation++;
      this.#changed.add(segment);
    }
  }

  /** The zone is empty on the device. */
  makeFree(segment: Segment): void {
    Object.assign(segment, { stream: Stream.Free, writtenBlocks: 0, liveBytes: 0, open: false });
    this.#isInTurn &&= turnsOf(segment) <= turnsOf(this.#free.at(-1) ?? segment);
    this.#free.push(segment);
  }

  makeUnusable(segment: Segment): void {
    segment.stream = Stream.Unusable;
    this.unusableCount++;
  }

  encode(out: ByteWriter, whole: boolean): void {
    const used = (segment: Segment) => segment.stream !== Stream.Free || segment.generation > 0;
    const segments = whole ? this.segments.slice(ANCHOR_ZONES).filter(used) : [...this.#changed];
    this.#changed.clear();
    out.varint(segments.length);
    for (const segment of segments) {
      const { zone, stream, generation, writtenBlocks, liveBytes, createdAt, appendedAt } = segment;
      // The journal takes zones while it writes this very table, so recovery finds them by following it.
      const isUnlisted = stream === Stream.Journal || stream === Stream.Anchor || stream === Stream.Unusable;
      const stored = isUnlisted ? Stream.Free : stream;
      out.varint(zone).varint(stored).varint(generation);
      if (stream < BUFFERED_STREAMS) out.varint(writtenBlocks).varint(liveBytes).varint(createdAt).varint(appendedAt);
      if (isClass(stream)) out.varint(Math.max(0, segment.overheadBytes));
      if (isIndex(stream)) out.varint(segment.twin?.zone ?? 0);
    }
  }

  replay(reader: ByteReader, version: number): void {
    const { zoneCount, zoneCapacityBlocks } = this.#geometry;
    for (const segment of this.released) segment.stream = Stream.Free;
    this.released = [];
    for (let count = reader.varint(zoneCount); count > 0; count--) {
      const segment = this.segments[reader.varint(zoneCount - 1)]!;
      const stream = reader.varint(Stream.Twin);
      const buffered = stream < BUFFERED_STREAMS;
      const isListed = buffered || (stream >= Stream.Released && stream !== Stream.Unusable);
      verify(segment.zone >= ANCHOR_ZONES && isListed, 'a zone has a wrong stream');
      segment.stream = stream;
      segment.generation = reader.varint(MAX_STORED_COUNT);
      segment.writtenBlocks = buffered ? reader.varint(zoneCapacityBlocks) : 0;
      // A tail lies past the whole blocks.
      const mostBytes = (segment.writtenBlocks + 1) * BLOCK_BYTES - 1;
      segment.liveBytes = buffered ? reader.varint(mostBytes) : 0;
      segment.createdAt = buffered ? reader.varint() : 0;
      segment.appendedAt = buffered ? reader.varint() : 0;
      segment.overheadBytes = isClass(stream) && version > 1 ? reader.varint(mostBytes) : 0;
      const twinZone = isIndex(stream) && version > 1 ? reader.varint(zoneCount - 1) : 0;
      segment.twin = twinZone === 0 ? undefined : this.segments[twinZone];
      if (stream === Stream.Released) this.released.push(segment);
    }
  }

  /** After the last run: only the zones of the index have named their twins. */
  pairTwins(): void {
    for (const segment of this.segments) {
      const { stream, twin } = segment;
      if (twin === undefined || stream === Stream.Twin) continue;
      verify(twin.stream === Stream.Twin && twin.twin === undefined, 'a zone of the index has a wrong twin');
      Object.assign(twin, { twin: segment, open: segment.open, writtenBlocks: segment.writtenBlocks });
    }
    for (const segment of this.segments) {
      if (segment.stream === Stream.Twin && segment.twin === undefined) segment.stream = Stream.Free;
    }
  }
}

function turnsOf({ generation }: Segment): number {
  return Math.floor(generation / RESETS_PER_TURN);
}
