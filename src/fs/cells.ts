// Which cells the filesystem keeps. An inode's number is its object's number.
import { SLOT_BYTES } from '../index/node.js';

export const ROOT = 1;
/** The object that holds the cells of the whole volume. */
export const VOLUME = 0;

export const CellKind = {
  Inode: 1,
  /** A symlink's target, in pieces. */
  Target: 2,
  /** All of an inode's extended attributes, in pieces. */
  Xattrs: 3,
  /** A directory entry, at a position that its name's hash gives. */
  Entry: 4,
  /** Under `VOLUME`: how many inodes there are. */
  InodeCount: 5,
  /** Under `VOLUME`: an empty cell, at the number of each inode that has no name. */
  Orphan: 6,
} as const;

/** What a cell takes beside its value. */
export const CELL_OVERHEAD_BYTES = SLOT_BYTES;

export const NO_BYTES = Buffer.alloc(0);
