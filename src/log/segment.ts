import { MAX_CLASSES } from './placement/placement.js';

/** What a zone is used for. Placement classes come first, so a class is its own stream. */
export const Stream = {
  /** The index: its images and its log sectors. */
  Nodes: MAX_CLASSES,
  /** Format 1 kept sectors apart. */
  Sectors: MAX_CLASSES + 1,
  /** The journal, or its second copy. */
  Journal: MAX_CLASSES + 2,
  Anchor: MAX_CLASSES + 3,
  /** The last commit stopped referring to it, and its reset follows. */
  Released: MAX_CLASSES + 4,
  Free: MAX_CLASSES + 5,
  /** The device has made it read-only or taken it offline. */
  Unusable: MAX_CLASSES + 6,
  /** The second copy of a zone of the index. */
  Twin: MAX_CLASSES + 7,
} as const;

/** The classes, then nodes and sectors: the streams that are buffered, and whose zones are collected. */
export const BUFFERED_STREAMS = Stream.Sectors + 1;

/** So many are in use. They are the first that have not worn out. */
export const ANCHOR_ZONES = 2;

/** A zone as the log sees it. Times count user-written blocks. */
export interface Segment {
  readonly zone: number;
  stream: number;
  /** How often the zone was reset. */
  generation: number;
  /** Whole blocks, buffered ones included. */
  writtenBlocks: number;
  liveBytes: number;
  /** What small pieces took in further summaries. They would take it again elsewhere, so it is no garbage. */
  overheadBytes: number;
  createdAt: number;
  appendedAt: number;
  /** When its blocks have been dying. It is not stored, and counts only where it is past `appendedAt`. */
  diedAt: number;
  /** When it last lost blocks to a deletion. It is not stored. */
  deletedAt: number;
  /** A stream is still appending to it. */
  open: boolean;
  /** A zone of the index and its second copy name each other. */
  twin: Segment | undefined;
}

export function isClass(stream: number): boolean {
  return stream < MAX_CLASSES;
}

export function isIndex(stream: number): boolean {
  return stream === Stream.Nodes || stream === Stream.Sectors;
}

export function streamName(stream: number): string {
  if (isClass(stream)) return `class-${stream + 1}`;
  return ['nodes', 'sectors', 'journal', 'anchor', 'free', 'free', 'unusable', 'copy'][stream - MAX_CLASSES]!;
}
