// A group is what the d-IPL paper calls a block, a word that here always means 4 KiB. It has the pages that hold its
// nodes' images, and says where each node's log sectors lie.
// A node's log is its sectors and then its buffered records, as one string of bytes; an offset in it is the
// sequence number of a record.
// These objects are copies of what the table holds, and do not follow its later changes.
import { SECTOR_BYTES, type TreeShape } from './shape.js';

export interface Sector {
  readonly page: number;
  readonly offset: number;
  readonly bytes: number;
  readonly checksum: number;
  /** It takes all of `SECTOR_BYTES`, however few it holds. */
  readonly isPadded: boolean;
}

export type NodeOrigin =
  | { readonly kind: 'image'; readonly offset: number; readonly bytes: number; readonly checksum: number }
  /** The cells from `cell` on of `source`, as it was after the first `logBytes` of its log. */
  | { readonly kind: 'ghost'; readonly source: number; readonly logBytes: number; readonly cell: number }
  /** It was damaged when its group was rewritten. */
  | { readonly kind: 'lost' };

export const ORIGINS = ['image', 'ghost', 'lost'] as const;

/** What it takes to load a node. */
export interface LoneNode {
  readonly id: number;
  readonly group: GroupOutline;
  readonly origin: NodeOrigin;
  readonly sectors: readonly Sector[];
}

export interface IndexNode extends LoneNode {
  readonly group: Group;
  /** It has left the tree, and stays until its group is cleansed because a ghost is rebuilt from it. */
  readonly retired: boolean;
}

export interface GroupOutline {
  readonly id: number;
  /** Changes when the group is rewritten. It is not stored. */
  readonly version: number;
  readonly level: number;
  readonly pages: readonly number[];
  readonly nodeCount: number;
}

export interface Group extends GroupOutline {
  /** In key order. */
  readonly nodes: readonly IndexNode[];
}

/** What it takes to store a group. */
export interface GroupContents extends Pick<Group, 'id' | 'level' | 'pages'> {
  readonly nodes: readonly Omit<IndexNode, 'group'>[];
}

/** What the node's first `count` sectors hold. */
export function loggedBytes({ sectors }: IndexNode, count = sectors.length): number {
  let bytes = 0;
  for (let index = 0; index < count; index++) bytes += sectors[index]!.bytes;
  return bytes;
}

/** What a sector takes of its page, and of its group's log area. */
export function spanOf({ bytes, isPadded }: Pick<Sector, 'bytes' | 'isPadded'>): number {
  return isPadded ? SECTOR_BYTES : bytes;
}

/** What the node's sectors from `first` on take. */
export function logSpan({ sectors }: IndexNode, first = 0): number {
  let bytes = 0;
  for (let index = first; index < sectors.length; index++) bytes += spanOf(sectors[index]!);
  return bytes;
}

export function sectorCount(group: Group): number {
  return group.nodes.reduce((sum, node) => sum + node.sectors.length, 0);
}

/** The log area is dynamic: it is whatever the group's regular nodes leave. */
export function logAreaBytes(group: Group, shape: TreeShape): number {
  return group.nodes.reduce(
    (left, { origin }) => left - (origin.kind === 'ghost' ? 0 : shape.nodeBytes),
    shape.groupBytes,
  );
}

export function usedLogBytes(group: Group): number {
  return group.nodes.reduce((sum, node) => sum + logSpan(node), 0);
}
