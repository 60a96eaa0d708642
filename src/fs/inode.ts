// An inode's cell keeps the length that it was made with, so no change to it needs space, and a commit can put it without a split.
import { verify } from '../base/errors.js';
import { layout, u16, u32, u40, u48, u8 } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { ObjectStore } from '../store/contract.js';
import { CellKind } from './cells.js';
import { NO_VERDICT } from './lifetimes/verdict.js';
import { MAX_FILE_BYTES, MAX_SECONDS, MIN_SECONDS } from './limits.js';

export const TYPE_MASK = 0o170000;
export const PERMISSION_MASK = 0o7777;
export const SET_UID = 0o4000;
export const SET_GID = 0o2000;
const GROUP_EXECUTE = 0o010;

export const FileType = {
  Fifo: 0o010000,
  CharacterDevice: 0o020000,
  Directory: 0o040000,
  BlockDevice: 0o060000,
  Regular: 0o100000,
  Symlink: 0o120000,
  Socket: 0o140000,
} as const;
const FILE_TYPES = new Set<number>(Object.values(FileType));

/** They save looking for attributes that are not there. */
export const InodeFlag = { HasXattrs: 1, HasCapability: 2 } as const;
const INODE_FLAGS = InodeFlag.HasXattrs | InodeFlag.HasCapability;
/** Those of chattr(1). They share a byte with the others. */
export const FileFlag = { Immutable: 4, AppendOnly: 8, NoDump: 16, NoAtime: 32, NoCompression: 64 } as const;
const RESERVES = 128;

export interface Timestamp {
  readonly seconds: number;
  readonly nanoseconds: number;
}

/**
 * What a write changes lies together, so that one short patch records it. A time is 34 bits of seconds from
 * `MIN_SECONDS` and 30 of nanoseconds. The extent is a file's or symlink's size, a directory's parent or a device's number.
 * A cell of format 1 ends before the lifetime. Further fields can follow the birth time in the same way.
 */
const Cell = layout({
  mode: u16,
  uid: u32,
  gid: u32,
  flags: u8,
  atimeSeconds: u32,
  atimeFraction: u32,
  links: u32,
  blocks: u40,
  extentLow: u48,
  extentHigh: u8,
  mtimeSeconds: u32,
  mtimeFraction: u32,
  ctimeSeconds: u32,
  ctimeFraction: u32,
  lifetime: u16,
  birthSeconds: u32,
  birthFraction: u32,
});
export const INODE_BYTES = Cell.byteLength;
const SHORT_BYTES = Cell.lifetime.offset;
type TimeField = typeof Cell.atimeSeconds;

const encoded = Buffer.alloc(INODE_BYTES);
const encodedShort = encoded.subarray(0, SHORT_BYTES);
const NANOSECONDS = 1e9;
const EPOCH: Timestamp = { seconds: 0, nanoseconds: 0 };

export class Inode {
  readonly number: number;
  /** The type and the permissions. */
  mode: number;
  uid = 0;
  gid = 0;
  flags = 0;
  fileFlags = 0;
  /** Whether space was preallocated for it since it was last emptied. A copy then leaves it its own blocks. */
  reserves = false;
  links = 1;
  size = 0;
  /** Of 4 KiB, preallocated ones too. */
  blocks = 0;
  /** Of a directory. */
  parent = 0;
  /** Of a device node, in the kernel's 32-bit encoding. */
  rdev = 0;
  atime = EPOCH;
  mtime = EPOCH;
  ctime = EPOCH;
  /** Unknown for an inode of format 1, and for one that a repair has rebuilt. */
  birth: Timestamp | undefined = undefined;
  /** The verdict on how long a regular file will live. */
  lifetime = NO_VERDICT;

  constructor(number: number, mode: number) {
    this.number = number;
    this.mode = mode;
    if (this.isDirectory) this.size = BLOCK_BYTES;
  }

  get type(): number {
    return this.mode & TYPE_MASK;
  }

  get isDirectory(): boolean {
    return this.type === FileType.Directory;
  }

  get isDevice(): boolean {
    return this.type === FileType.BlockDevice || this.type === FileType.CharacterDevice;
  }
}

/** What `stat` shows. It is valid until the next change to the filesystem. */
export type Attributes = Readonly<Inode>;

export function isFileType(type: number): boolean {
  return FILE_TYPES.has(type);
}

/** Without group execute, the set-gid bit gives no privilege, so it stays if a member of the group makes the change. */
export function withoutSetId(mode: number, isOutsideGroup = false): number {
  return mode & ~(mode & GROUP_EXECUTE || isOutsideGroup ? SET_UID | SET_GID : SET_UID);
}

export function timestampOf(milliseconds: number): Timestamp {
  const seconds = Math.floor(milliseconds / 1000);
  return clampTime({ seconds, nanoseconds: Math.floor((milliseconds - seconds * 1000) * 1e6) });
}

export function clampTime(time: Timestamp): Timestamp {
  if (time.seconds < MIN_SECONDS) return { seconds: MIN_SECONDS, nanoseconds: 0 };
  if (time.seconds > MAX_SECONDS) return { seconds: MAX_SECONDS, nanoseconds: 0 };
  return time.nanoseconds < NANOSECONDS ? time : { seconds: time.seconds, nanoseconds: NANOSECONDS - 1 };
}

export function isAfter(time: Timestamp, other: Timestamp): boolean {
  return time.seconds > other.seconds || (time.seconds === other.seconds && time.nanoseconds > other.nanoseconds);
}

export function putInode(store: ObjectStore, inode: Inode): void {
  const cell = encoded;
  const extent = inode.isDirectory ? inode.parent : inode.isDevice ? inode.rdev : inode.size;
  Cell.mode.write(cell, 0, inode.mode);
  Cell.uid.write(cell, 0, inode.uid);
  Cell.gid.write(cell, 0, inode.gid);
  Cell.flags.write(cell, 0, inode.flags | inode.fileFlags | (inode.reserves ? RESERVES : 0));
  // Counts read from a damaged volume may be wrong, and must not wrap.
  Cell.links.write(cell, 0, Math.min(Math.max(0, inode.links), 2 ** 32 - 1));
  Cell.blocks.write(cell, 0, Math.min(Math.max(0, inode.blocks), 2 ** 40 - 1));
  Cell.extentLow.write(cell, 0, extent % 2 ** 48);
  Cell.extentHigh.write(cell, 0, Math.floor(extent / 2 ** 48));
  writeTime(cell, Cell.atimeSeconds, Cell.atimeFraction, inode.atime);
  writeTime(cell, Cell.mtimeSeconds, Cell.mtimeFraction, inode.mtime);
  writeTime(cell, Cell.ctimeSeconds, Cell.ctimeFraction, inode.ctime);
  if (inode.birth) writeTime(cell, Cell.birthSeconds, Cell.birthFraction, inode.birth);
  Cell.lifetime.write(cell, 0, inode.lifetime);
  store.put(inode.number, CellKind.Inode, 0, inode.birth ? cell : encodedShort);
}

export function decodeInode(number: number, cell: Buffer): Inode {
  verify(cell.length === INODE_BYTES || cell.length === SHORT_BYTES, 'an inode has the wrong length');
  const inode = new Inode(number, Cell.mode.read(cell));
  const extent = Cell.extentLow.read(cell) + Cell.extentHigh.read(cell) * 2 ** 48;
  verify(isFileType(inode.type), 'an inode is of no known type');
  verify(extent <= (inode.isDevice ? 2 ** 32 - 1 : MAX_FILE_BYTES), 'an inode has an impossible size');
  if (inode.isDirectory) inode.parent = extent;
  else if (inode.isDevice) inode.rdev = extent;
  else inode.size = extent;
  inode.uid = Cell.uid.read(cell);
  inode.gid = Cell.gid.read(cell);
  inode.flags = Cell.flags.read(cell) & INODE_FLAGS;
  inode.fileFlags = Cell.flags.read(cell) & ~(INODE_FLAGS | RESERVES);
  inode.reserves = (Cell.flags.read(cell) & RESERVES) !== 0;
  inode.links = Cell.links.read(cell);
  inode.blocks = Cell.blocks.read(cell);
  inode.atime = readTime(cell, Cell.atimeSeconds, Cell.atimeFraction);
  inode.mtime = readTime(cell, Cell.mtimeSeconds, Cell.mtimeFraction);
  inode.ctime = readTime(cell, Cell.ctimeSeconds, Cell.ctimeFraction);
  if (cell.length === SHORT_BYTES) return inode;
  inode.birth = readTime(cell, Cell.birthSeconds, Cell.birthFraction);
  inode.lifetime = Cell.lifetime.read(cell);
  return inode;
}

function writeTime(cell: Buffer, seconds: TimeField, fraction: TimeField, time: Timestamp): void {
  const biased = time.seconds - MIN_SECONDS;
  seconds.write(cell, 0, biased >>> 0);
  fraction.write(cell, 0, time.nanoseconds * 4 + Math.floor(biased / 2 ** 32));
}

function readTime(cell: Buffer, seconds: TimeField, fraction: TimeField): Timestamp {
  const packed = fraction.read(cell);
  verify(packed >>> 2 < NANOSECONDS, 'an inode has an impossible time');
  return { seconds: seconds.read(cell) + (packed & 3) * 2 ** 32 + MIN_SECONDS, nanoseconds: packed >>> 2 };
}
