// New inodes, and what they inherit from their directory.
import { Refusal } from '../base/errors.js';
import { ACCESS_ACL, aclWithMode, DEFAULT_ACL, isMinimalAcl, permissionsOfAcl } from './acl.js';
import { CELL_OVERHEAD_BYTES, CellKind } from './cells.js';
import { entryBytes } from './directories.js';
import { checkMayAdd, inheritedFlags } from './file-flags.js';
import { FileType, Inode, INODE_BYTES, InodeFlag, SET_GID, type Timestamp, TYPE_MASK } from './inode.js';
import { longValueBytes, putLongValue } from './long-value.js';
import { checkVacant, findSlot, liveDirectory } from './namespace.js';
import type { Parts } from './parts.js';
import { flagsOf, type XattrSet } from './xattrs.js';

export interface Caller {
  readonly uid: number;
  readonly gid: number;
  /** Ignored where the directory has a default ACL. */
  readonly umask?: number;
}

export const INODE_CELL_BYTES = CELL_OVERHEAD_BYTES + INODE_BYTES;

/** With no name, the inode starts as an orphan. `content` is a symlink's target or a device's number. */
export function createInode(
  parts: Parts,
  parentNumber: number,
  name: Buffer | undefined,
  mode: number,
  caller: Caller,
  content: Buffer | number = 0,
): Inode {
  const { store, inodes, directories, xattrs, orphans } = parts;
  const parent = liveDirectory(parts, parentNumber);
  const slot = name && checkVacant(findSlot(parts, parent, name));
  checkMayAdd(parent);
  const type = mode & TYPE_MASK;
  const inherits = type !== FileType.Symlink && (parent.flags & InodeFlag.HasXattrs) !== 0;
  const defaultAcl = inherits ? xattrs.load(parent).get(DEFAULT_ACL) : undefined;
  if (defaultAcl) mode &= ~0o777 | permissionsOfAcl(defaultAcl);
  else if (type !== FileType.Symlink) mode &= ~((caller.umask ?? 0) & 0o777);
  if (type === FileType.Directory) mode |= parent.mode & SET_GID;
  const acls = defaultAcl && inheritAcls(defaultAcl, mode);

  let cellBytes = INODE_CELL_BYTES + (name ? entryBytes(name) : CELL_OVERHEAD_BYTES);
  if (acls) cellBytes += xattrs.cellBytes(acls);
  if (typeof content !== 'number') cellBytes += longValueBytes(store, content.length);

  const change = () => {
    const now = inodes.now();
    const inode = newInode(parts, parent, mode, caller, now);
    inode.links = name === undefined ? 0 : inode.isDirectory ? 2 : 1;
    if (acls) inode.flags = flagsOf(acls);
    if (inode.isDirectory) inode.parent = parent.number;
    if (typeof content !== 'number') inode.size = content.length;
    else if (inode.isDevice) inode.rdev = content;
    if (name === undefined) orphans.prepare(inode);

    const { lifetimes } = inodes;
    if (type === FileType.Regular && lifetimes) inode.lifetime = lifetimes.created(inode.number, parent.number, name);
    inodes.insert(inode);
    if (typeof content !== 'number') putLongValue(store, inode.number, CellKind.Target, content);
    if (acls) xattrs.put(inode, acls);
    if (slot === undefined) {
      orphans.add(inode);
      return inode;
    }
    directories.put(parent.number, slot, name!, inode);
    if (inode.isDirectory) parent.links++;
    inodes.modified(parent, now);
    return inode;
  };
  checkOwner(caller);
  if (slot) directories.prepare(parent.number, slot);
  return inodes.operate('grow', slot ? [parent] : [], change, cellBytes);
}

/** Inside an operation, which then inserts it. */
export function newInode({ store }: Parts, parent: Inode, mode: number, caller: Caller, now: Timestamp): Inode {
  const inode = new Inode(store.newObject(), mode);
  inode.atime = inode.mtime = inode.ctime = inode.birth = now;
  inode.fileFlags = inheritedFlags(parent, inode);
  inode.uid = caller.uid;
  inode.gid = parent.mode & SET_GID ? parent.gid : caller.gid;
  return inode;
}

export function checkOwner({ uid = 0, gid = 0 }: { uid?: number | undefined; gid?: number | undefined }): void {
  if (uid >>> 0 !== uid || gid >>> 0 !== gid) throw new Refusal('EINVAL');
}

function inheritAcls(defaultAcl: Buffer, mode: number): XattrSet {
  const acls: XattrSet = new Map();
  if (!isMinimalAcl(defaultAcl)) acls.set(ACCESS_ACL, aclWithMode(defaultAcl, mode));
  if ((mode & TYPE_MASK) === FileType.Directory) acls.set(DEFAULT_ACL, defaultAcl);
  return acls;
}
