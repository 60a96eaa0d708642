// The flags of chattr(1). The kernel enforces none of them on FUSE, so each operation checks before its first change.
import { Refusal } from '../base/errors.js';
import { OBJECT_LIMIT } from '../store/keys.js';
import { type Attributes, FileFlag, FileType, type Inode } from './inode.js';
import type { Parts } from './parts.js';

const { Immutable, AppendOnly, NoDump, NoAtime, NoCompression } = FileFlag;

/** For a change that only adds: an append, or a new name in a directory. A snapshot's inode takes none. */
export function checkMayAdd({ fileFlags, number }: Attributes): void {
  if (number >= OBJECT_LIMIT) throw new Refusal('EROFS');
  if (fileFlags & Immutable) throw new Refusal('EPERM');
}

/** For any other change. */
export function checkMayAlter(inode: Attributes): void {
  checkMayAdd(inode);
  if (inode.fileFlags & AppendOnly) throw new Refusal('EPERM');
}

export function inheritedFlags(parent: Attributes, inode: Attributes): number {
  return canHaveFlags(inode) ? parent.fileFlags & (NoDump | NoAtime | NoCompression) : 0;
}

/** They lie in a byte that every inode has, so this needs no space. */
export function setFileFlags({ inodes }: Parts, inode: Inode, flags: number): void {
  if (!canHaveFlags(inode) || flags & ~(Immutable | AppendOnly | NoDump | NoAtime | NoCompression)) {
    throw new Refusal('EOPNOTSUPP');
  }
  if (flags & Immutable && flags !== inode.fileFlags) checkMayAdd(inode);
  inodes.operate('alter', [inode], () => {
    inode.fileFlags = flags;
    inodes.touched(inode);
  });
}

function canHaveFlags(inode: Attributes): boolean {
  return inode.isDirectory || inode.type === FileType.Regular;
}
