// The table's parts as format 1 wrote them, in varints. A ghost's origin is still written so.
import type { ByteReader } from '../../base/codec.js';
import { type GroupContents, type NodeOrigin, ORIGINS, type Sector } from '../group.js';
import { MAX_HEIGHT, nodesPerGroup, SECTOR_BYTES, type TreeShape } from '../shape.js';
import { MAX_ID } from './id-map.js';
import { MAX_PAGE } from './packed-group.js';

/** It was a page's address times the sectors in a page, plus a place there. */
export function decodeLocation(reader: ByteReader, pageBytes: number): Pick<Sector, 'page' | 'offset'> {
  const sectorsPerPage = pageBytes / SECTOR_BYTES;
  const location = reader.varint(MAX_PAGE * sectorsPerPage);
  return { page: Math.floor(location / sectorsPerPage), offset: (location % sectorsPerPage) * SECTOR_BYTES };
}

export function decodeSectors(reader: ByteReader, shape: TreeShape, pageBytes: number): Sector[] {
  return reader.list(shape.groupBytes / SECTOR_BYTES, () => {
    const { page, offset } = decodeLocation(reader, pageBytes);
    return { page, offset, bytes: reader.varint(SECTOR_BYTES), checksum: reader.u32(), isPadded: true };
  });
}

export function decodeOrigin(reader: ByteReader, shape: TreeShape): NodeOrigin {
  const kind = ORIGINS[reader.varint(ORIGINS.length - 1)]!;
  if (kind === 'lost') return { kind };
  if (kind === 'ghost') {
    return { kind, source: reader.varint(MAX_ID), logBytes: reader.varint(2 ** 32 - 1), cell: reader.varint(0xffff) };
  }
  const offset = reader.varint(shape.groupBytes);
  return { kind, offset, bytes: reader.varint(shape.nodeBytes), checksum: reader.u32() };
}

export function decodeGroup(reader: ByteReader, id: number, shape: TreeShape, pageBytes: number): GroupContents {
  const level = reader.varint(MAX_HEIGHT - 1);
  const pages = reader.list(shape.groupBytes / SECTOR_BYTES, () => reader.varint(MAX_PAGE));
  const nodes = reader.list(nodesPerGroup(shape), () => ({
    id: reader.varint(MAX_ID),
    retired: reader.varint(1) === 1,
    origin: decodeOrigin(reader, shape),
    sectors: decodeSectors(reader, shape, pageBytes),
  }));
  return { id, level, pages, nodes };
}
