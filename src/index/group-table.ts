// The group table says where every node lies, so parents name children by id and a move never climbs the tree.
// Each change to it is also an event for the next run, and recovery replays events through the same methods.
// Together the events are the run's list of nodes written out: they make buffered records obsolete.
// It holds each group packed, and makes objects only of the few that are in use.
import { type ByteReader, ByteWriter, copyBytes } from '../base/codec.js';
import { Damage, verify } from '../base/errors.js';
import {
  type Group,
  type GroupContents,
  type IndexNode,
  type LoneNode,
  type NodeOrigin,
  ORIGINS,
  type Sector,
  spanOf,
} from './group.js';
import type { IndexMedium } from './medium.js';
import type { RecordBuffer } from './record-buffer.js';
import { nodesPerGroup, type TreeShape } from './shape.js';
import { ByteStrings } from './table/byte-strings.js';
import { decodeGroup, decodeLocation, decodeOrigin, decodeSectors } from './table/format-1.js';
import { IdMap, MAX_ID } from './table/id-map.js';
import {
  encodeSector,
  MAX_NODE_SECTORS,
  MAX_PAGE,
  PACKED_SECTOR_BYTES,
  packedBytes,
  PackedGroup,
  packGroup,
  packSector,
  unpackSector,
} from './table/packed-group.js';
import { Snapshot } from './table/snapshot.js';

const Event = { Ghost: 2, Retire: 4, PageMoved: 5, Group: 7, Sectors: 8, SectorMoved: 9, Records: 10 } as const;
const Format1Event = { Group: 1, Sectors: 3, SectorMoved: 6 } as const;

/** What an event's kind, id and length add to a packed group, at most. */
const GROUP_HEADING_BYTES = 9;
const MAX_UNPACKED_GROUPS = 32;

export class GroupTable {
  ghostCount = 0;
  sectorCount = 0;
  /** What the pages and sectors take on the medium. */
  liveBytes = 0;
  /** An upper bound on what the groups take in a checkpoint. */
  encodedBytes = 0;
  /** For the next run. */
  eventCount = 0;
  readonly #shape: TreeShape;
  readonly #medium: IndexMedium;
  readonly #records: RecordBuffer;
  readonly #groups = new ByteStrings();
  readonly #groupOfNode = new IdMap();
  readonly #packed = new PackedGroup();
  readonly #unpacked = new Map<number, Group>();
  readonly #events = new ByteWriter();
  #snapshot: Snapshot | undefined;
  #replaying = false;
  #lastId = 0;

  constructor(shape: TreeShape, medium: IndexMedium, records: RecordBuffer) {
    this.#shape = shape;
    this.#medium = medium;
    this.#records = records;
    records.beforeAdd = (node) => this.#snapshot?.preserve(this.groupIdOf(node));
  }

  get groupCount(): number {
    return this.#groups.size;
  }

  get nodeCount(): number {
    return this.#groupOfNode.size;
  }

  get eventBytes(): number {
    return this.#events.length;
  }

  /** What a checkpoint has yet to store of the table, if one has begun and not ended. */
  get snapshot(): { readonly waitingBytes: number } | undefined {
    return this.#snapshot;
  }

  get groupIds(): { readonly size: number; ids(): Generator<number, void> } {
    return this.#groups;
  }

  /** The table may change meanwhile. */
  *groups(): Generator<Group, void> {
    for (const id of this.#groups.ids()) yield this.group(id);
  }

  group(id: number): Group {
    let group = this.#unpacked.get(id);
    if (group !== undefined) return group;
    if (this.#unpacked.size === MAX_UNPACKED_GROUPS) this.#unpacked.clear();
    this.#unpacked.set(id, (group = this.#open(id).unpack(id, this.#groups.serial)));
    return group;
  }

  /** Whether the group is still there, and has not been rewritten. */
  holds({ id, version }: Pick<Group, 'id' | 'version'>): boolean {
    return this.#groups.seek(id) && this.#groups.serial === version;
  }

  /** Whether any of the group's pages or sectors lies in a range of pages. */
  touches(group: number, firstPage: number, endPage: number): boolean {
    return this.#open(group).touches(firstPage, endPage);
  }

  find(id: number): IndexNode | undefined {
    return this.#groupOfNode.has(id) ? this.node(id) : undefined;
  }

  node(id: number): IndexNode {
    return this.group(this.groupIdOf(id)).nodes.find((node) => node.id === id)!;
  }

  /** Quicker than `node`, which unpacks the whole group. */
  loneNode(id: number): LoneNode {
    const group = this.groupIdOf(id);
    return this.#open(group).unpackNode(id, group, this.#groups.serial);
  }

  groupIdOf(node: number): number {
    const group = this.#groupOfNode.get(node);
    if (group === undefined) throw new Damage(`index node ${node} is not in the group table`);
    return group;
  }

  /** An id for a node or a group. */
  newId(): number {
    do this.#lastId = (this.#lastId % MAX_ID) + 1;
    while (this.#groupOfNode.has(this.#lastId) || this.#groups.has(this.#lastId));
    return this.#lastId;
  }

  /** Takes the place of the group with the same id, and of all its nodes' buffered records. An empty one is freed. */
  setGroup(group: GroupContents): void {
    const bytes = Buffer.allocUnsafe(packedBytes(group));
    packGroup(group, bytes, 0);
    this.#note(Event.Group, group.id)?.sized(bytes);
    this.#setPacked(group.id, bytes, 0, bytes.length);
  }

  addGhost(id: number, origin: NodeOrigin): void {
    verify(origin.kind === 'ghost', 'a ghost has no source');
    const { source, logBytes, cell } = origin;
    this.#note(Event.Ghost, id)?.varint(ORIGINS.indexOf('ghost')).varint(source).varint(logBytes).varint(cell);
    const { group } = this.node(source);
    verify(group.nodes.length < nodesPerGroup(this.#shape), 'a group has too many nodes');
    const place = group.nodes.findIndex((node) => node.id === source) + 1;
    const ghost = { id, origin, sectors: [], retired: false };
    this.#repack({ ...group, nodes: [...group.nodes.slice(0, place), ghost, ...group.nodes.slice(place)] });
    this.#addNode(id, group.id, true);
  }

  /** The node's log is now its first `keptCount` sectors and then these, which take in buffered records. */
  setSectors(node: number, keptCount: number, sectors: readonly Sector[]): void {
    const event = this.#note(Event.Sectors, node)?.varint(keptCount).varint(sectors.length);
    if (event) for (const sector of sectors) encodeSector(event, sector);
    const id = this.groupIdOf(node);
    const packed = this.#openToChange(id);
    const place = packed.placeOf(node);
    const dropped = packed.sectorCountOf(place) - keptCount;
    verify(dropped >= 0 && keptCount + sectors.length <= MAX_NODE_SECTORS, 'a log has a wrong length');
    const from = packed.sectorsOf(place) + keptCount * PACKED_SECTOR_BYTES;
    let gained = 0;
    for (let index = 0; index < dropped; index++) {
      gained -= this.#dropSector(unpackSector(packed.bytes, from + index * PACKED_SECTOR_BYTES));
    }
    for (const sector of sectors) gained += this.#addSector(sector);
    verify(gained >= 0, 'a log has a wrong length');
    packed.setSectorCount(place, keptCount + sectors.length);
    let at = this.#splice(id, from - packed.start, dropped * PACKED_SECTOR_BYTES, sectors.length * PACKED_SECTOR_BYTES);
    for (const sector of sectors) at = packSector(sector, this.#groups.buffer, at);
    this.#records.writtenOut(node, gained);
  }

  /** The node has left the tree. */
  retire({ id }: Pick<IndexNode, 'id'>): void {
    this.#note(Event.Retire, id);
    const { group, sectors, origin } = this.node(id);
    const others = group.nodes.filter((node) => node.id !== id);
    if (others.every(({ retired }) => retired)) return this.#removeGroup(group.id);
    if (others.some(({ origin }) => origin.kind === 'ghost' && origin.source === id)) {
      const nodes = group.nodes.map((node) => (node.id === id ? { ...node, retired: true } : node));
      return this.#repack({ ...group, nodes });
    }
    this.#repack({ ...group, nodes: others });
    this.#removeNode(id, origin.kind === 'ghost');
    for (const sector of sectors) this.#dropSector(sector);
  }

  movePage(group: number, index: number, page: number): void {
    this.#note(Event.PageMoved, group)?.varint(index).varint(page);
    const packed = this.#openToChange(group);
    verify(index < packed.pageCount, 'a moved page is not in its group');
    this.#release(packed.page(index), this.#medium.pageBytes);
    packed.setPage(index, page);
  }

  moveSector(node: number, index: number, { page, offset }: Pick<Sector, 'page' | 'offset'>): void {
    this.#note(Event.SectorMoved, node)?.varint(index).varint(page).varint(offset);
    const packed = this.#openToChange(this.groupIdOf(node));
    const place = packed.placeOf(node);
    verify(index < packed.sectorCountOf(place), 'a moved sector is not in its log');
    const at = packed.sectorsOf(place) + index * PACKED_SECTOR_BYTES;
    const old = unpackSector(packed.bytes, at);
    const moved = { ...old, page, offset };
    this.#dropSector(old);
    this.#addSector(moved);
    packSector(moved, packed.bytes, at);
  }

  encodeEvents(out: ByteWriter): void {
    out.varint(this.#lastId).bytes(this.#events.view()).varint(0);
    this.#events.length = this.eventCount = 0;
  }

  /** Takes a snapshot of the table and the buffered records, in the place of any earlier one, and writes its first slice. */
  encodeAll(out: ByteWriter, sliceBytes: number): void {
    this.#events.length = this.eventCount = 0;
    this.#snapshot = new Snapshot(this.#groups.ids(), (into, id) => this.#encodeGroup(into, id));
    this.encodeSlice(out.varint(this.#lastId), sliceBytes);
  }

  encodeSlice(out: ByteWriter, sliceBytes: number): void {
    this.#snapshot!.takeSlice(out, sliceBytes);
    out.varint(0);
    if (this.#snapshot!.isDone) this.#snapshot = undefined;
  }

  replay(reader: ByteReader): void {
    this.#lastId = reader.varint(MAX_ID);
    this.replaySlice(reader);
  }

  /** The slices of one snapshot may come in any order. */
  replaySlice(reader: ByteReader): void {
    this.#replaying = true;
    for (let event = reader.varint(); event !== 0; event = reader.varint()) this.#replayEvent(event, reader);
    this.#replaying = false;
  }

  #replayEvent(event: number, reader: ByteReader): void {
    const { pageBytes } = this.#medium;
    const id = reader.varint(MAX_ID);
    verify(id !== 0, 'the group table has an event without an id');
    switch (event) {
      case Event.Group: {
        const length = reader.varint();
        return this.#setPacked(id, reader.buffer, reader.skip(length), length);
      }
      case Event.Records:
        this.groupIdOf(id);
        return this.#records.restore(id, reader);
      case Event.Ghost:
        return this.addGhost(id, decodeOrigin(reader, this.#shape));
      case Event.Sectors: {
        const read = () => unpackSector(reader.buffer, reader.skip(PACKED_SECTOR_BYTES));
        return this.setSectors(id, reader.varint(), reader.list(MAX_NODE_SECTORS, read));
      }
      case Event.Retire:
        return this.retire({ id });
      case Event.PageMoved:
        return this.movePage(id, reader.varint(), reader.varint(MAX_PAGE));
      case Event.SectorMoved:
        return this.moveSector(id, reader.varint(), { page: reader.varint(MAX_PAGE), offset: reader.varint() });
      case Format1Event.Group:
        return this.setGroup(decodeGroup(reader, id, this.#shape, pageBytes));
      case Format1Event.Sectors:
        return this.setSectors(id, reader.varint(), decodeSectors(reader, this.#shape, pageBytes));
      case Format1Event.SectorMoved:
        return this.moveSector(id, reader.varint(), decodeLocation(reader, pageBytes));
      default:
        throw new Damage(`the group table has an event of unknown kind ${event}`);
    }
  }

  /** Begins an event, unless this is the replay of one. */
  #note(event: number, id: number): ByteWriter | undefined {
    if (this.#replaying) return undefined;
    this.eventCount++;
    return this.#events.varint(event).varint(id);
  }

  #encodeGroup(out: ByteWriter, id: number): void {
    if (!this.#groups.has(id)) return;
    const packed = this.#open(id);
    out
      .varint(Event.Group)
      .varint(id)
      .sized(packed.bytes, packed.start, packed.end - packed.start);
    for (let place = 0; place < packed.nodeCount; place++) {
      const node = packed.idOf(place);
      if (this.#records.has(node)) this.#records.encode(node, out.varint(Event.Records).varint(node));
    }
  }

  /** The result is valid until the next call, or until any group changes its length. */
  #open(id: number): PackedGroup {
    const groups = this.#groups;
    if (!groups.seek(id)) throw new Damage(`index group ${id} is not in the group table`);
    return this.#packed.point(groups.buffer, groups.start, groups.length);
  }

  #openToChange(id: number): PackedGroup {
    this.#snapshot?.preserve(id);
    this.#unpacked.delete(id);
    return this.#open(id);
  }

  #resize(id: number, from: number, to: number): void {
    this.#groups.resize(id, to);
    this.encodedBytes += to - from;
  }

  /** Turns `oldBytes` at `offset` in a group into a gap of `newBytes`, and returns where that starts in its buffer. */
  #splice(id: number, offset: number, oldBytes: number, newBytes: number): number {
    const groups = this.#groups;
    const { start, end } = this.#open(id);
    const length = end - start;
    if (newBytes > oldBytes) this.#resize(id, length, length + newBytes - oldBytes);
    groups.buffer.copyWithin(groups.start + offset + newBytes, groups.start + offset + oldBytes, groups.start + length);
    if (newBytes < oldBytes) this.#resize(id, length, length + newBytes - oldBytes);
    return groups.start + offset;
  }

  /** Stores a changed copy of a group. The caller keeps the accounts. */
  #repack(group: GroupContents): void {
    const { start, end } = this.#openToChange(group.id);
    this.#resize(group.id, end - start, packedBytes(group));
    packGroup(group, this.#groups.buffer, this.#groups.start);
  }

  #setPacked(id: number, bytes: Buffer, start: number, length: number): void {
    this.#removeGroup(id);
    const packed = this.#packed.point(bytes, start, length);
    packed.verify(this.#shape);
    if (packed.nodeCount === 0) return;
    this.#resize(id, 0, length);
    this.encodedBytes += GROUP_HEADING_BYTES;
    copyBytes(bytes, start, length, this.#groups.buffer, this.#groups.start);
    this.liveBytes += packed.pageCount * this.#medium.pageBytes;
    for (let place = 0; place < packed.nodeCount; place++) {
      this.#addNode(packed.idOf(place), id, packed.kindOf(place) === 'ghost');
    }
    for (let at = packed.sectorsAt; at < packed.end; at += PACKED_SECTOR_BYTES)
      this.#addSector(unpackSector(bytes, at));
  }

  #removeGroup(id: number): void {
    this.#snapshot?.preserve(id);
    if (!this.#groups.has(id)) return;
    const packed = this.#openToChange(id);
    const { bytes, start, end } = packed;
    for (let place = 0; place < packed.nodeCount; place++) {
      this.#removeNode(packed.idOf(place), packed.kindOf(place) === 'ghost');
    }
    for (let at = packed.sectorsAt; at < end; at += PACKED_SECTOR_BYTES) this.#dropSector(unpackSector(bytes, at));
    for (let index = 0; index < packed.pageCount; index++) this.#release(packed.page(index), this.#medium.pageBytes);
    this.liveBytes -= packed.pageCount * this.#medium.pageBytes;
    this.encodedBytes -= GROUP_HEADING_BYTES + end - start;
    this.#groups.delete(id);
  }

  #addNode(id: number, group: number, isGhost: boolean): void {
    const { size } = this.#groupOfNode;
    this.#groupOfNode.set(id, group);
    verify(this.#groupOfNode.size > size, 'two index nodes have one id');
    if (isGhost) this.ghostCount++;
  }

  #removeNode(id: number, isGhost: boolean): void {
    this.#groupOfNode.delete(id);
    this.#records.writtenOut(id);
    if (isGhost) this.ghostCount--;
  }

  /** This and the next return the bytes of log that the sector holds. */
  #addSector(sector: Sector): number {
    const span = spanOf(sector);
    verify(sector.bytes <= span && sector.offset + span <= this.#medium.pageBytes, 'a sector lies outside its page');
    this.liveBytes += span;
    this.sectorCount++;
    return sector.bytes;
  }

  #dropSector(sector: Sector): number {
    this.#release(sector.page, spanOf(sector));
    this.liveBytes -= spanOf(sector);
    this.sectorCount--;
    return sector.bytes;
  }

  #release(page: number, bytes: number): void {
    // A run brings the medium's own accounts with it.
    if (!this.#replaying) this.#medium.release(page, bytes);
  }
}
