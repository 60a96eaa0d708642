// The group table says where every node lies, so parents name children by id and a move never climbs the tree.
// Each change to it is also an event for the next run, and recovery replays events through the same methods.
// Together the events are the run's list of nodes written out: they make buffered records obsolete.
import { ByteReader, ByteWriter } from '../base/codec.js';
import { Damage, verify } from '../base/errors.js';
import {
  addNode,
  type Group,
  decodeGroup,
  decodeOrigin,
  decodeSectors,
  encodeGroup,
  encodeOrigin,
  encodeSectors,
  type IndexNode,
  loggedBytes,
  MAX_ID,
  type NodeOrigin,
  type Sector,
} from './group.js';
import type { IndexMedium } from './medium.js';
import type { RecordBuffer } from './record-buffer.js';
import { nodesPerGroup, SECTOR_BYTES, type TreeShape } from './shape.js';

const Event = { Group: 1, Ghost: 2, Sectors: 3, Retire: 4, PageMoved: 5, SectorMoved: 6 } as const;

/** Upper bounds on what each part of a group takes when encoded. */
const ENCODED_BYTES = { group: 9, page: 6, node: 21, sector: 12 };

export class GroupTable {
  readonly #shape: TreeShape;
  readonly #medium: IndexMedium;
  readonly #records: RecordBuffer;
  readonly #nodes = new Map<number, IndexNode>();
  readonly #groups = new Map<number, Group>();
  readonly #events = new ByteWriter();
  #replaying = false;
  #lastId = 0;
  #pageCount = 0;
  #sectorCount = 0;
  ghostCount = 0;

  constructor(shape: TreeShape, medium: IndexMedium, records: RecordBuffer) {
    this.#shape = shape;
    this.#medium = medium;
    this.#records = records;
  }

  get groupCount(): number {
    return this.#groups.size;
  }

  get nodeCount(): number {
    return this.#nodes.size;
  }

  get liveBytes(): number {
    return this.#pageCount * this.#medium.pageBytes + this.#sectorCount * SECTOR_BYTES;
  }

  get eventBytes(): number {
    return this.#events.length;
  }

  get encodedBytes(): number {
    const { group, page, node, sector } = ENCODED_BYTES;
    return this.groupCount * group + this.#pageCount * page + this.nodeCount * node + this.#sectorCount * sector;
  }

  groups(): IterableIterator<Group> {
    return this.#groups.values();
  }

  holds(group: Group): boolean {
    return this.#groups.get(group.id) === group;
  }

  find(id: number): IndexNode | undefined {
    return this.#nodes.get(id);
  }

  node(id: number): IndexNode {
    const node = this.#nodes.get(id);
    if (node === undefined) throw new Damage(`index node ${id} is not in the group table`);
    return node;
  }

  /** An id for a node or a group. */
  newId(): number {
    do this.#lastId = (this.#lastId % MAX_ID) + 1;
    while (this.#nodes.has(this.#lastId) || this.#groups.has(this.#lastId));
    return this.#lastId;
  }

  /** Takes the place of the group with the same id, and of all its nodes' buffered records. An empty one is freed. */
  setGroup(group: Group): void {
    if (!this.#replaying) encodeGroup(this.#events.varint(Event.Group), group);
    this.#removeGroup(group.id);
    if (group.nodes.length === 0) return;
    this.#groups.set(group.id, group);
    this.#pageCount += group.pages.length;
    for (const node of group.nodes) this.#addNode(node);
  }

  addGhost(id: number, origin: NodeOrigin): void {
    verify(origin.kind === 'ghost', 'a ghost has no source');
    encodeOrigin(this.#events.varint(Event.Ghost).varint(id), origin);
    const source = this.node(origin.source);
    const { group } = source;
    verify(group.nodes.length < nodesPerGroup(this.#shape), 'a group has too many nodes');
    this.#addNode(addNode(group, id, origin, group.nodes.indexOf(source) + 1));
  }

  /** The node's log is now its first `keptCount` sectors and then these, which take in buffered records. */
  setSectors(node: IndexNode, keptCount: number, sectors: readonly Sector[]): void {
    if (!this.#replaying) encodeSectors(this.#events.varint(Event.Sectors).varint(node.id).varint(keptCount), sectors);
    const before = loggedBytes(node);
    this.#releaseSectors(node.sectors.splice(keptCount));
    node.sectors.push(...sectors);
    this.#sectorCount += sectors.length;
    const gained = loggedBytes(node) - before;
    verify(gained >= 0 && node.sectors.length * SECTOR_BYTES <= this.#shape.groupBytes, 'a log has a wrong length');
    this.#records.writtenOut(node.id, gained);
  }

  /** The node has left the tree. */
  retire(node: IndexNode): void {
    this.#events.varint(Event.Retire).varint(node.id);
    node.retired = true;
    const { nodes, id } = node.group;
    if (nodes.every((sibling) => sibling.retired)) {
      this.#removeGroup(id);
    } else if (!nodes.some(({ origin }) => origin.kind === 'ghost' && origin.source === node.id)) {
      nodes.splice(nodes.indexOf(node), 1);
      this.#removeNode(node);
    }
  }

  movePage(group: Group, index: number, page: number): void {
    this.#events.varint(Event.PageMoved).varint(group.id).varint(index).varint(page);
    this.#release(group.pages[index]!, this.#medium.pageBytes);
    group.pages[index] = page;
  }

  moveSector(node: IndexNode, index: number, location: number): void {
    this.#events.varint(Event.SectorMoved).varint(node.id).varint(index).varint(location);
    const sector = node.sectors[index]!;
    this.#release(this.pageOf(sector), SECTOR_BYTES);
    sector.location = location;
  }

  pageOf(sector: Sector): number {
    return Math.floor(sector.location / (this.#medium.pageBytes / SECTOR_BYTES));
  }

  encodeEvents(out: ByteWriter): void {
    out.varint(this.#lastId).bytes(this.#events.view()).varint(0);
    this.#events.length = 0;
  }

  encodeAll(out: ByteWriter): void {
    out.varint(this.#lastId);
    for (const group of this.#groups.values()) encodeGroup(out.varint(Event.Group), group);
    out.varint(0);
    this.#events.length = 0;
  }

  replay(reader: ByteReader): void {
    this.#replaying = true;
    this.#lastId = reader.varint(MAX_ID);
    for (let event = reader.varint(); event !== 0; event = reader.varint()) {
      this.#replayEvent(event, reader);
      this.#events.length = 0;
    }
    this.#replaying = false;
  }

  #replayEvent(event: number, reader: ByteReader): void {
    if (event === Event.Group) return this.setGroup(decodeGroup(reader, this.#shape));
    const id = reader.varint(MAX_ID);
    switch (event) {
      case Event.Ghost:
        return this.addGhost(id, decodeOrigin(reader, this.#shape));
      case Event.Sectors:
        return this.setSectors(this.node(id), reader.varint(), decodeSectors(reader, this.#shape));
      case Event.Retire:
        return this.retire(this.node(id));
      case Event.PageMoved: {
        const group = this.#groups.get(id);
        verify(group, 'a moved page has no group');
        return this.movePage(group, reader.varint(group.pages.length - 1), reader.varint());
      }
      case Event.SectorMoved:
        return this.moveSector(this.node(id), reader.varint(this.node(id).sectors.length - 1), reader.varint());
      default:
        throw new Damage(`the group table has an event of unknown kind ${event}`);
    }
  }

  #addNode(node: IndexNode): void {
    verify(!this.#nodes.has(node.id), 'two index nodes have one id');
    this.#nodes.set(node.id, node);
    this.#sectorCount += node.sectors.length;
    if (node.origin.kind === 'ghost') this.ghostCount++;
  }

  #removeNode(node: IndexNode): void {
    this.#nodes.delete(node.id);
    this.#records.writtenOut(node.id);
    this.#releaseSectors(node.sectors);
    if (node.origin.kind === 'ghost') this.ghostCount--;
  }

  #removeGroup(id: number): void {
    const group = this.#groups.get(id);
    if (group === undefined) return;
    this.#groups.delete(id);
    for (const node of group.nodes) this.#removeNode(node);
    for (const page of group.pages) this.#release(page, this.#medium.pageBytes);
    this.#pageCount -= group.pages.length;
  }

  #releaseSectors(sectors: readonly Sector[]): void {
    for (const sector of sectors) this.#release(this.pageOf(sector), SECTOR_BYTES);
    this.#sectorCount -= sectors.length;
  }

  #release(page: number, bytes: number): void {
    // A run brings the medium's own accounts with it.
    if (!this.#replaying) this.#medium.release(page, bytes);
  }
}
