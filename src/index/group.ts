// A group is what the d-IPL paper calls a block, a word that here always means 4 KiB. It has the pages that hold its
// nodes' images, and says where each node's log sectors lie.
// A node's log is its sectors and then its buffered records, as one string of bytes; an offset in it is the
// sequence number of a record.
import type { ByteReader, ByteWriter } from '../base/codec.js';
import { verify } from '../base/errors.js';
import { MAX_HEIGHT, nodesPerGroup, SECTOR_BYTES, type TreeShape } from './shape.js';

export const MAX_ID = 2 ** 32 - 1;

export interface Sector {
  /** Its page's address times the sectors in a page, plus its place there. */
  location: number;
  readonly bytes: number;
  readonly checksum: number;
}

export type NodeOrigin =
  | { readonly kind: 'image'; readonly offset: number; readonly bytes: number; readonly checksum: number }
  /** The cells from `cell` on of `source`, as it was after the first `logBytes` of its log. */
  | { readonly kind: 'ghost'; readonly source: number; readonly logBytes: number; readonly cell: number }
  /** It was damaged when its group was rewritten. */
  | { readonly kind: 'lost' };

export interface IndexNode {
  readonly id: number;
  readonly group: Group;
  readonly origin: NodeOrigin;
  sectors: Sector[];
  /** It has left the tree, and stays until its group is cleansed because a ghost is rebuilt from it. */
  retired: boolean;
}

export interface Group {
  readonly id: number;
  readonly level: number;
  readonly pages: number[];
  /** In key order. */
  readonly nodes: IndexNode[];
}

const ORIGINS = ['image', 'ghost', 'lost'] as const;

export function addNode(group: Group, id: number, origin: NodeOrigin, at = group.nodes.length): IndexNode {
  const node = { id, group, origin, sectors: [], retired: false };
  group.nodes.splice(at, 0, node);
  return node;
}

/** What the node's first `count` sectors hold. */
export function loggedBytes({ sectors }: IndexNode, count = sectors.length): number {
  let bytes = 0;
  for (let index = 0; index < count; index++) bytes += sectors[index]!.bytes;
  return bytes;
}

export function sectorCount(group: Group): number {
  return group.nodes.reduce((sum, node) => sum + node.sectors.length, 0);
}

/** The log area is dynamic: it is whatever the group's regular nodes leave. */
export function freeSectors(group: Group, shape: TreeShape): number {
  const regular = group.nodes.reduce((sum, node) => sum + (node.origin.kind === 'ghost' ? 0 : 1), 0);
  return (shape.groupBytes - regular * shape.nodeBytes) / SECTOR_BYTES - sectorCount(group);
}

export function encodeSectors(out: ByteWriter, sectors: readonly Sector[]): void {
  out.varint(sectors.length);
  for (const { location, bytes, checksum } of sectors) out.varint(location).varint(bytes).u32(checksum);
}

export function decodeSectors(reader: ByteReader, shape: TreeShape): Sector[] {
  return reader.list(shape.groupBytes / SECTOR_BYTES, () => ({
    location: reader.varint(),
    bytes: reader.varint(SECTOR_BYTES),
    checksum: reader.u32(),
  }));
}

export function encodeOrigin(out: ByteWriter, origin: NodeOrigin): void {
  out.varint(ORIGINS.indexOf(origin.kind));
  if (origin.kind === 'image') out.varint(origin.offset).varint(origin.bytes).u32(origin.checksum);
  if (origin.kind === 'ghost') out.varint(origin.source).varint(origin.logBytes).varint(origin.cell);
}

export function decodeOrigin(reader: ByteReader, shape: TreeShape): NodeOrigin {
  const kind = ORIGINS[reader.varint(ORIGINS.length - 1)]!;
  if (kind === 'lost') return { kind };
  if (kind === 'ghost') return { kind, source: reader.varint(), logBytes: reader.varint(), cell: reader.varint() };
  const offset = reader.varint(shape.groupBytes);
  return { kind, offset, bytes: reader.varint(shape.nodeBytes), checksum: reader.u32() };
}

export function encodeGroup(out: ByteWriter, group: Group): void {
  out.varint(group.id).varint(group.level).varints(group.pages).varint(group.nodes.length);
  for (const node of group.nodes) {
    out.varint(node.id).varint(Number(node.retired));
    encodeOrigin(out, node.origin);
    encodeSectors(out, node.sectors);
  }
}

export function decodeGroup(reader: ByteReader, shape: TreeShape): Group {
  const id = reader.varint(MAX_ID);
  const level = reader.varint(MAX_HEIGHT - 1);
  const group: Group = { id, level, pages: reader.varints(shape.groupBytes / SECTOR_BYTES), nodes: [] };
  for (let count = reader.varint(nodesPerGroup(shape)); count > 0; count--) {
    const nodeId = reader.varint(MAX_ID);
    const retired = reader.varint(1) === 1;
    const origin = decodeOrigin(reader, shape);
    // A source always comes before its ghosts, so rebuilding one cannot go round in a circle.
    verify(origin.kind !== 'ghost' || group.nodes.some((node) => node.id === origin.source), 'a ghost has no source');
    Object.assign(addNode(group, nodeId, origin), { retired, sectors: decodeSectors(reader, shape) });
  }
  return group;
}
