// The block table says where every node lies, so parents name children by id and a move never climbs the tree.
// Each change to it is also an event for the next run, and recovery replays events through the same methods.
// Together the events are the run's list of nodes written out: they make buffered records obsolete.
import { ByteReader, ByteWriter } from '../base/codec.js';
import { Damage, verify } from '../base/errors.js';
import {
  addNode,
  type Block,
  decodeBlock,
  decodeOrigin,
  decodeSectors,
  encodeBlock,
  encodeOrigin,
  encodeSectors,
  type IndexNode,
  loggedBytes,
  MAX_ID,
  type NodeOrigin,
  type Sector,
} from './block.js';
import type { IndexMedium } from './medium.js';
import type { RecordBuffer } from './record-buffer.js';
import { nodesPerBlock, SECTOR_BYTES, type TreeShape } from './shape.js';

const Event = { Block: 1, Ghost: 2, Sectors: 3, Retire: 4, PageMoved: 5, SectorMoved: 6 } as const;

/** Upper bounds on what each part of a block takes when encoded. */
const ENCODED_BYTES = { block: 9, page: 6, node: 21, sector: 12 };

export class BlockTable {
  readonly #shape: TreeShape;
  readonly #medium: IndexMedium;
  readonly #records: RecordBuffer;
  readonly #nodes = new Map<number, IndexNode>();
  readonly #blocks = new Map<number, Block>();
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

  get blockCount(): number {
    return this.#blocks.size;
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
    const { block, page, node, sector } = ENCODED_BYTES;
    return this.blockCount * block + this.#pageCount * page + this.nodeCount * node + this.#sectorCount * sector;
  }

  blocks(): IterableIterator<Block> {
    return this.#blocks.values();
  }

  holds(block: Block): boolean {
    return this.#blocks.get(block.id) === block;
  }

  find(id: number): IndexNode | undefined {
    return this.#nodes.get(id);
  }

  node(id: number): IndexNode {
    const node = this.#nodes.get(id);
    if (node === undefined) throw new Damage(`index node ${id} is not in the block table`);
    return node;
  }

  /** An id for a node or a block. */
  newId(): number {
    do this.#lastId = (this.#lastId % MAX_ID) + 1;
    while (this.#nodes.has(this.#lastId) || this.#blocks.has(this.#lastId));
    return this.#lastId;
  }

  /** Takes the place of the block with the same id, and of all its nodes' buffered records. An empty one is freed. */
  setBlock(block: Block): void {
    if (!this.#replaying) encodeBlock(this.#events.varint(Event.Block), block);
    this.#removeBlock(block.id);
    if (block.nodes.length === 0) return;
    this.#blocks.set(block.id, block);
    this.#pageCount += block.pages.length;
    for (const node of block.nodes) this.#addNode(node);
  }

  addGhost(id: number, origin: NodeOrigin): void {
    verify(origin.kind === 'ghost', 'a ghost has no source');
    encodeOrigin(this.#events.varint(Event.Ghost).varint(id), origin);
    const source = this.node(origin.source);
    const { block } = source;
    verify(block.nodes.length < nodesPerBlock(this.#shape), 'a block has too many nodes');
    this.#addNode(addNode(block, id, origin, block.nodes.indexOf(source) + 1));
  }

  /** The node's log is now its first `keptCount` sectors and then these, which take in buffered records. */
  setSectors(node: IndexNode, keptCount: number, sectors: readonly Sector[]): void {
    if (!this.#replaying) encodeSectors(this.#events.varint(Event.Sectors).varint(node.id).varint(keptCount), sectors);
    const before = loggedBytes(node);
    this.#releaseSectors(node.sectors.splice(keptCount));
    node.sectors.push(...sectors);
    this.#sectorCount += sectors.length;
    const gained = loggedBytes(node) - before;
    verify(gained >= 0 && node.sectors.length * SECTOR_BYTES <= this.#shape.blockBytes, 'a log has a wrong length');
    this.#records.writtenOut(node.id, gained);
  }

  /** The node has left the tree. */
  retire(node: IndexNode): void {
    this.#events.varint(Event.Retire).varint(node.id);
    node.retired = true;
    const { nodes, id } = node.block;
    if (nodes.every((sibling) => sibling.retired)) {
      this.#removeBlock(id);
    } else if (!nodes.some(({ origin }) => origin.kind === 'ghost' && origin.source === node.id)) {
      nodes.splice(nodes.indexOf(node), 1);
      this.#removeNode(node);
    }
  }

  movePage(block: Block, index: number, page: number): void {
    this.#events.varint(Event.PageMoved).varint(block.id).varint(index).varint(page);
    this.#release(block.pages[index]!, this.#medium.pageBytes);
    block.pages[index] = page;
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
    for (const block of this.#blocks.values()) encodeBlock(out.varint(Event.Block), block);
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
    if (event === Event.Block) return this.setBlock(decodeBlock(reader, this.#shape));
    const id = reader.varint(MAX_ID);
    switch (event) {
      case Event.Ghost:
        return this.addGhost(id, decodeOrigin(reader, this.#shape));
      case Event.Sectors:
        return this.setSectors(this.node(id), reader.varint(), decodeSectors(reader, this.#shape));
      case Event.Retire:
        return this.retire(this.node(id));
      case Event.PageMoved: {
        const block = this.#blocks.get(id);
        verify(block, 'a moved page has no block');
        return this.movePage(block, reader.varint(block.pages.length - 1), reader.varint());
      }
      case Event.SectorMoved:
        return this.moveSector(this.node(id), reader.varint(this.node(id).sectors.length - 1), reader.varint());
      default:
        throw new Damage(`the block table has an event of unknown kind ${event}`);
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

  #removeBlock(id: number): void {
    const block = this.#blocks.get(id);
    if (block === undefined) return;
    this.#blocks.delete(id);
    for (const node of block.nodes) this.#removeNode(node);
    for (const page of block.pages) this.#release(page, this.#medium.pageBytes);
    this.#pageCount -= block.pages.length;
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
