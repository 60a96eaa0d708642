// chmod, chown, truncate and utimens, which may come together and are one operation.
import { Refusal } from '../base/errors.js';
import { ACCESS_ACL, aclWithMode } from './acl.js';
import { checkOffset, type Contents } from './contents.js';
import { checkOwner } from './creation.js';
import { checkMayAdd, checkMayAlter } from './file-flags.js';
import { clampTime, type Inode, InodeFlag, PERMISSION_MASK, type Timestamp, withoutSetId } from './inode.js';
import { MAX_FILE_BYTES } from './limits.js';
import type { Parts } from './parts.js';
import { CAPABILITY } from './xattrs.js';

export interface AttributeChanges {
  mode?: number | undefined;
  uid?: number | undefined;
  gid?: number | undefined;
  size?: number | undefined;
  atime?: Timestamp | 'now' | undefined;
  mtime?: Timestamp | 'now' | undefined;
  /** The present, unless given. */
  ctime?: Timestamp | undefined;
  /** The caller lacks CAP_FSETID. A change of owner drops the set-id bits without being asked. */
  dropSetId?: boolean | undefined;
  /** The caller lacks CAP_FSETID, and is not in the file's group. */
  outsideGroup?: boolean | undefined;
}

export function changeAttributes(parts: Parts, contents: Contents, number: number, changes: AttributeChanges): Inode {
  const { inodes, xattrs } = parts;
  const { uid, gid, size, atime, mtime = size === undefined ? undefined : 'now', ctime } = changes;
  const inode = size === undefined ? inodes.get(number) : contents.file(number);
  checkOwner(changes);
  checkFlags(inode, changes);
  checkOffset(size ?? 0);
  if ((size ?? 0) > MAX_FILE_BYTES) throw new Refusal('EFBIG');

  const changesOwner = (uid ?? gid) !== undefined && !inode.isDirectory;
  const dropsSetId = changesOwner || (changes.dropSetId === true && !inode.isDirectory);
  let mode = dropsSetId ? withoutSetId(inode.mode, changes.outsideGroup) : inode.mode;
  if (changes.mode !== undefined) mode = inode.type | (changes.mode & PERMISSION_MASK);

  const dropsCapability = changesOwner || size !== undefined;
  const changesXattrs = (inode.flags & InodeFlag.HasXattrs) !== 0 && (dropsCapability || changes.mode !== undefined);
  const set = changesXattrs ? xattrs.loadToChange(inode) : undefined;
  const acl = set?.get(ACCESS_ACL);
  if (acl) set!.set(ACCESS_ACL, aclWithMode(acl, mode));
  if (dropsCapability) set?.delete(CAPABILITY);

  return inodes.operate('alter', [inode], () => {
    if (size !== undefined) contents.discardPast(inode, size);
    if (set) xattrs.put(inode, set);
    const now = inodes.now();
    inode.size = size ?? inode.size;
    inode.mode = mode;
    inode.uid = uid ?? inode.uid;
    inode.gid = gid ?? inode.gid;
    if (atime) inode.atime = atime === 'now' ? now : clampTime(atime);
    if (mtime) inode.mtime = mtime === 'now' ? now : clampTime(mtime);
    inodes.touched(inode, ctime ? clampTime(ctime) : now);
    return inode;
  });
}

function checkFlags(inode: Inode, { mode, uid, gid, size, atime, mtime, ctime }: AttributeChanges): void {
  if ((mode ?? uid ?? gid ?? size) !== undefined) return checkMayAlter(inode);
  // The kernel's write-back cache sends the times of changes that were allowed.
  const isFromCache =
    typeof mtime === 'object' && ctime && (isSameTime(mtime, ctime) || isSameTime(mtime, inode.mtime));
  if (isFromCache && atime === undefined) return;
  // Both times may be set to the present, which the write-back cache gives as a change time.
  const isTouch = atime === 'now' && (mtime === 'now' || isFromCache);
  (isTouch || (atime ?? mtime) === undefined ? checkMayAdd : checkMayAlter)(inode);
}

function isSameTime(time: Timestamp, other: Timestamp): boolean {
  return time.seconds === other.seconds && time.nanoseconds === other.nanoseconds;
}
