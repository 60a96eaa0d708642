// A group as bytes: a heading, its pages, its nodes, then the sectors of each node in turn. The same bytes lie in memory
// and in the journal, so a checkpoint is written and read by copying.
import type { ByteWriter } from '../../base/codec.js';
import { verify } from '../../base/errors.js';
import { layout, u16, u32, u40, u8 } from '../../base/layout.js';
import {
  type Group,
  type GroupContents,
  type IndexNode,
  type LoneNode,
  type NodeOrigin,
  ORIGINS,
  type Sector,
} from '../group.js';
import { MAX_HEIGHT, nodesPerGroup, SECTOR_BYTES, type TreeShape } from '../shape.js';

const Heading = layout({ level: u8, nodeCount: u8, pageCount: u16 });
/** An image has an offset, a checksum and a length; a ghost has a source, a length of log and a cell. */
const Node = layout({ id: u32, kind: u8, offsetOrSource: u32, checksumOrLog: u32, bytesOrCell: u16, sectorCount: u16 });
const PackedSector = layout({ page: u40, offset: u16, bytes: u16, checksum: u32 });

const PAGE_BYTES = u40.bytes;
export const PACKED_SECTOR_BYTES = PackedSector.byteLength;
export const MAX_PAGE = 2 ** 40 - 1;
export const MAX_NODE_SECTORS = 0xffff;
/** Flags beside a node's kind, and beside a sector's length. */
const RETIRED = 0x80;
const PADDED = 0x8000;

// A mount reads every field of a large table, so these are plain reads that the compiler can inline.
const read16 = (bytes: Buffer, at: number) => bytes[at]! | (bytes[at + 1]! << 8);
const read32 = (bytes: Buffer, at: number) => (read16(bytes, at) | (read16(bytes, at + 2) << 16)) >>> 0;
const read40 = (bytes: Buffer, at: number) => read32(bytes, at) + bytes[at + 4]! * 2 ** 32;

export function packedBytes({ pages, nodes }: GroupContents): number {
  const fixed = Heading.byteLength + pages.length * PAGE_BYTES + nodes.length * Node.byteLength;
  return nodes.reduce((sum, { sectors }) => sum + sectors.length * PACKED_SECTOR_BYTES, fixed);
}

export function packGroup({ level, pages, nodes }: GroupContents, into: Buffer, at: number): void {
  Heading.level.write(into, at, level);
  Heading.nodeCount.write(into, at, nodes.length);
  Heading.pageCount.write(into, at, pages.length);
  at += Heading.byteLength;
  for (const page of pages) at = into.writeUIntLE(page, at, PAGE_BYTES);
  for (const { id, origin, retired, sectors } of nodes) {
    const [first, second, third] = fieldsOf(origin);
    Node.id.write(into, at, id);
    Node.kind.write(into, at, ORIGINS.indexOf(origin.kind) | (retired ? RETIRED : 0));
    Node.offsetOrSource.write(into, at, first);
    Node.checksumOrLog.write(into, at, second);
    Node.bytesOrCell.write(into, at, third);
    Node.sectorCount.write(into, at, sectors.length);
    at += Node.byteLength;
  }
  for (const { sectors } of nodes) for (const sector of sectors) at = packSector(sector, into, at);
}

function fieldsOf(origin: NodeOrigin): [number, number, number] {
  if (origin.kind === 'image') return [origin.offset, origin.checksum, origin.bytes];
  return origin.kind === 'ghost' ? [origin.source, origin.logBytes, origin.cell] : [0, 0, 0];
}

/** Returns where it ends. */
export function packSector({ page, offset, bytes, checksum, isPadded }: Sector, into: Buffer, at: number): number {
  into.writeUIntLE(page, at + PackedSector.page.offset, PAGE_BYTES);
  into.writeUInt16LE(offset, at + PackedSector.offset.offset);
  into.writeUInt16LE(bytes | (isPadded ? PADDED : 0), at + PackedSector.bytes.offset);
  into.writeUInt32LE(checksum, at + PackedSector.checksum.offset);
  return at + PACKED_SECTOR_BYTES;
}

export function unpackSector(from: Buffer, at: number): Sector {
  const length = read16(from, at + PackedSector.bytes.offset);
  return {
    page: read40(from, at + PackedSector.page.offset),
    offset: read16(from, at + PackedSector.offset.offset),
    bytes: length & ~PADDED,
    checksum: read32(from, at + PackedSector.checksum.offset),
    isPadded: length >= PADDED,
  };
}

const oneSector = Buffer.alloc(PACKED_SECTOR_BYTES);

export function encodeSector(out: ByteWriter, sector: Sector): void {
  out.bytes(oneSector, 0, packSector(sector, oneSector, 0));
}

/** A packed group, read in place. Nodes are named by their places in it, and sectors by where they start in `bytes`. */
export class PackedGroup {
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  nodeCount = 0;
  pageCount = 0;
  #nodesAt = 0;
  sectorsAt = 0;

  point(bytes: Buffer, start: number, length: number): this {
    this.bytes = bytes;
    this.start = start;
    this.end = start + length;
    this.nodeCount = bytes[start + Heading.nodeCount.offset]!;
    this.pageCount = read16(bytes, start + Heading.pageCount.offset);
    this.#nodesAt = start + Heading.byteLength + this.pageCount * PAGE_BYTES;
    this.sectorsAt = this.#nodesAt + this.nodeCount * Node.byteLength;
    return this;
  }

  get sectorCount(): number {
    return (this.end - this.sectorsAt) / PACKED_SECTOR_BYTES;
  }

  page(index: number): number {
    return read40(this.bytes, this.start + Heading.byteLength + index * PAGE_BYTES);
  }

  setPage(index: number, page: number): void {
    this.bytes.writeUIntLE(page, this.start + Heading.byteLength + index * PAGE_BYTES, PAGE_BYTES);
  }

  idOf(place: number): number {
    return read32(this.bytes, this.#nodesAt + place * Node.byteLength + Node.id.offset);
  }

  /** Or -1. */
  placeOf(id: number): number {
    let place = this.nodeCount - 1;
    while (place >= 0 && this.idOf(place) !== id) place--;
    return place;
  }

  kindOf(place: number): NodeOrigin['kind'] | undefined {
    return ORIGINS[this.bytes[this.#nodesAt + place * Node.byteLength + Node.kind.offset]! & ~RETIRED];
  }

  sectorCountOf(place: number): number {
    return read16(this.bytes, this.#nodesAt + place * Node.byteLength + Node.sectorCount.offset);
  }

  setSectorCount(place: number, count: number): void {
    this.bytes.writeUInt16LE(count, this.#nodesAt + place * Node.byteLength + Node.sectorCount.offset);
  }

  /** Where the node's sectors start. */
  sectorsOf(place: number): number {
    let at = this.sectorsAt;
    for (let earlier = 0; earlier < place; earlier++) at += this.sectorCountOf(earlier) * PACKED_SECTOR_BYTES;
    return at;
  }

  /** Whether any of its pages or sectors lies in a range of pages. */
  touches(firstPage: number, endPage: number): boolean {
    for (let index = 0; index < this.pageCount; index++) {
      if (this.page(index) >= firstPage && this.page(index) < endPage) return true;
    }
    for (let at = this.sectorsAt; at < this.end; at += PACKED_SECTOR_BYTES) {
      const page = read40(this.bytes, at + PackedSector.page.offset);
      if (page >= firstPage && page < endPage) return true;
    }
    return false;
  }

  unpack(id: number, version: number): Group {
    const nodes: IndexNode[] = [];
    const group = { id, version, level: this.#level, pages: this.#pages(), nodeCount: this.nodeCount, nodes };
    for (let place = 0, at = this.sectorsAt; place < this.nodeCount; place++) {
      const sectors = this.#sectorsFrom(at, this.sectorCountOf(place));
      at += sectors.length * PACKED_SECTOR_BYTES;
      const retired = this.bytes[this.#nodesAt + place * Node.byteLength + Node.kind.offset]! >= RETIRED;
      nodes.push({ id: this.idOf(place), group, origin: this.#originOf(place), sectors, retired });
    }
    return group;
  }

  unpackNode(node: number, id: number, version: number): LoneNode {
    const place = this.placeOf(node);
    const group = { id, version, level: this.#level, pages: this.#pages(), nodeCount: this.nodeCount };
    const sectors = this.#sectorsFrom(this.sectorsOf(place), this.sectorCountOf(place));
    return { id: node, group, origin: this.#originOf(place), sectors };
  }

  /** For bytes from the device. The table checks each sector as it counts it. */
  verify(shape: TreeShape): void {
    const { start, end, nodeCount } = this;
    verify(start + Heading.byteLength <= end && this.sectorsAt <= end, 'a group is cut short');
    const fits = nodeCount <= nodesPerGroup(shape) && this.pageCount <= shape.groupBytes / SECTOR_BYTES;
    verify(fits && this.#level < MAX_HEIGHT, 'a group has an impossible shape');
    verify(this.sectorsOf(nodeCount) === end, 'a group has the wrong length');
    for (let place = 0; place < nodeCount; place++) {
      verify(this.idOf(place) !== 0 && this.kindOf(place), 'a group has an impossible node');
      const origin = this.#originOf(place);
      if (origin.kind === 'image') {
        verify(origin.offset <= shape.groupBytes && origin.bytes <= shape.nodeBytes, 'an image lies outside its group');
      } else if (origin.kind === 'ghost') {
        // A source always comes before its ghosts, so rebuilding one cannot go round in a circle.
        const source = this.placeOf(origin.source);
        verify(source >= 0 && source < place, 'a ghost has no source');
      }
    }
  }

  get #level(): number {
    return this.bytes[this.start + Heading.level.offset]!;
  }

  #pages(): number[] {
    const pages: number[] = [];
    for (let index = 0; index < this.pageCount; index++) pages.push(this.page(index));
    return pages;
  }

  #sectorsFrom(at: number, count: number): Sector[] {
    const sectors: Sector[] = [];
    for (; count > 0; count--, at += PACKED_SECTOR_BYTES) sectors.push(unpackSector(this.bytes, at));
    return sectors;
  }

  #originOf(place: number): NodeOrigin {
    const { bytes } = this;
    const at = this.#nodesAt + place * Node.byteLength;
    const kind = this.kindOf(place)!;
    const first = read32(bytes, at + Node.offsetOrSource.offset);
    const second = read32(bytes, at + Node.checksumOrLog.offset);
    const third = read16(bytes, at + Node.bytesOrCell.offset);
    if (kind === 'image') return { kind, offset: first, bytes: third, checksum: second };
    return kind === 'ghost' ? { kind, source: first, logBytes: second, cell: third } : { kind };
  }
}
