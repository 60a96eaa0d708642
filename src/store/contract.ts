// The store as the filesystem sees it. An object is a number with a sparse array of blocks and some small cells,
// each under (object, kind, position). Every change is made inside `operate`, and a commit never splits one.
import { BLOCK_BYTES } from '../base/size.js';

/** Kinds below this belong to the store itself. */
export const FIRST_FREE_KIND = 1;
/** Kinds above this belong to the store itself: snapshots have room for no more. */
export const LAST_FREE_KIND = 14;
/** Positions are below this. */
export const POSITION_LIMIT = 2 ** 48;
/** Byte offsets in an object are below this: 1 PiB. */
export const OBJECT_BYTES_LIMIT = 2 ** 50;
export const OBJECT_BLOCK_LIMIT = OBJECT_BYTES_LIMIT / BLOCK_BYTES;

/** Decides whether an operation is let in on a full volume. */
export type Intent =
  /** Adds cells: refused with ENOSPC when there is no space. */
  | 'grow'
  /** Swaps cells for others, as a rename does: may draw on a margin that `df` does not show. */
  | 'reshape'
  /** Changes cells in place: as `keep`, but as `reshape` while snapshots may need their old values. */
  | 'alter'
  /** Overwrites or removes: never refused for space. */
  | 'keep';

export interface Limits {
  /** The longest value of a cell: at least 300 bytes. */
  readonly valueBytes: number;
  /** The most cell bytes that one operation may add. */
  readonly operationBytes: number;
  /** The longest `write` or `preallocate` in one operation: whole blocks, 1 MiB on all but tiny volumes. */
  readonly writeBytes: number;
  /** How many small values `beforeCommit` may overwrite. */
  readonly deferredValues: number;
}

/** What the filesystem knows of an object that is being written. */
export interface FileTraits {
  readonly compresses: boolean;
  /** How long files like it live, for the placement of its first writes. See `LIFETIME_GROUPS`. */
  readonly lifetimeGroup?: number;
}

/** What the filesystem counts for an object. */
export interface ObjectCounts {
  readonly blocks: number;
  /** Past the block that holds its last byte. */
  readonly endBlock: number;
}

/** Blocks of an object, in the snapshot with this clock, or in the live volume if it is `Infinity`. */
export interface BlockSource {
  readonly clock: number;
  readonly object: number;
  readonly firstBlock: number;
}

export interface Space {
  readonly deviceBytes: number;
  /** What an empty volume holds. */
  readonly usableBytes: number;
  readonly usedBytes: number;
}

export function freeBytesOf({ usableBytes, usedBytes }: Space): number {
  return usableBytes - usedBytes;
}

export interface ObjectStore {
  readonly limits: Limits;
  /** Sixteen random bytes, chosen when the volume was made. */
  readonly hashKey: Buffer;
  /** False on a read-only mount, and after a failure. */
  readonly writable: boolean;
  /** Whether the placement policy heeds a file's lifetime group. */
  readonly usesGroups: boolean;
  /** Whether a snapshot or a clone may keep a block that is replaced. */
  readonly keepsBlocks: boolean;
  /** What `df` charges for each byte of a cell. */
  readonly cellCharge: number;

  /**
   * Waits for room, which may collect and commit, then runs `change` as one atomic step. Refuses with EROFS or ENOSPC.
   * There is no undo, so `change` looks up all that it will touch, and refuses, before its first change: if it throws
   * after one, the volume turns read-only and stays at its last commit. Calls do not nest.
   */
  operate<Result>(intent: Intent, change: () => Result, cellBytes?: number): Result;
  /** Runs at the start of each commit. It may only `put` values over others of the same length, and must not throw. */
  beforeCommit: () => void;
  /** Makes every finished operation durable, with one flush. After a failure it refuses with EIO. */
  commit(): void;

  /** A number that was never used before, from 1 up. Object 0 is for cells that belong to the whole volume. */
  newObject(): number;
  /** Returns a view that is valid until the next call to the store. */
  get(object: number, kind: number, position: number): Buffer | undefined;
  put(object: number, kind: number, position: number, value: Buffer): void;
  delete(object: number, kind: number, position: number): boolean;
  /** Reads what snapshots will need for a change to a cell, or to any of a kind, so that damage shows before it. */
  prepareCells(object: number, kind: number, position?: number): void;
  /** The same for a write to one block, where that is not an operation's first change. */
  prepareBlock(object: number, block: number): void;
  /** The same for `discardAll`. */
  prepareDiscard(object: number): void;
  /** Announces a `put` that is left to `beforeCommit`, so that the commit has nothing to set aside for a snapshot. */
  preserve(object: number, kind: number, position: number): void;
  /** Visits cells in order from `position` on, while `visit` returns true. `visit` must not call the store. */
  scan(object: number, kind: number, position: number, visit: (position: number, value: Buffer) => boolean): void;

  /** Fills `into`, with zeros for holes. Any offset and length will do. */
  read(object: number, offset: number, into: Buffer): void;
  /** Hints that such a read will come soon. It never fails. */
  prefetch(object: number, offset: number, length: number): void;
  /**
   * How many bytes of such a write there is space for. Overwrites fit, unless a snapshot or a clone keeps the old
   * block. May wait, so call it before `operate`.
   */
  fit(object: number, offset: number, length: number): number;
  /**
   * Returns how many blocks the object gained. It makes no change if it refuses: ENOSPC, or damage in the way.
   * `onAccepted` is called once it can refuse no more, and must not use the store. The bytes can be read from then on.
   */
  write(object: number, offset: number, data: Buffer, onAccepted?: () => void, traits?: FileTraits): number;
  /** Whether `df` shows room for the holes among these blocks, and so many more. May wait. */
  canHold(object: number, firstBlock: number, endBlock: number, moreBlocks?: number): boolean;
  /** How many of these blocks a snapshot or a clone would keep, if they were replaced. Damage there shows now. */
  countKept(object: number, firstBlock: number, endBlock: number): number;
  /** For each of so many blocks, whether `share` takes it. May wait. They must fit in `writeBytes`. */
  findShareable(source: BlockSource, object: number, firstBlock: number, count: number, holesOnly: boolean): boolean[];
  /** Makes blocks that were just found shareable refer to the source's. Returns how many the object gained. */
  share(source: BlockSource, object: number, firstBlock: number, count: number): number;
  /** Sets space aside for such holes, which go on reading as zeros. Returns and throws as `write`. */
  preallocate(object: number, firstBlock: number, endBlock: number): number;
  /**
   * Sets a large range aside at once, if `df` has room for all of it. Returns by how much the object's count goes up,
   * or undefined if it has done nothing.
   */
  promise(object: number, firstBlock: number, endBlock: number, counts: ObjectCounts): number | undefined;
  /** Makes any range that has just been preallocated read as zeros at once. It keeps its space. */
  blank(object: number, firstBlock: number, endBlock: number): void;
  /**
   * Turns any range of blocks into a hole at once, and returns by how much the object's count goes down. No change if
   * it throws. With `counts` it takes bounded time, and skips damage if the range is the whole object.
   */
  discard(object: number, firstBlock: number, endBlock: number, counts?: ObjectCounts): number;
  /** As `discard` for the whole object, which has `blockCount` blocks. */
  discardAll(object: number, blockCount: number): void;
  /**
   * After a large `discard` or `promise`, an object's count is too high, and the store finds out in steps by how much.
   * `beforeCommit` must lower the counts by these, and clear them.
   */
  readonly overcounts: Map<number, number>;
  /** The first block from `block` on that holds data, or that holds none. Preallocated blocks hold none. */
  seek(object: number, block: number, target: 'data' | 'hole'): number | undefined;

  space(): Space;
}
