// Names coming and going. Each operation reads all that it will touch, and refuses, before its first change.
import { Refusal, verify } from '../base/errors.js';
import { checkName, dotsOf, entryBytes, type Slot } from './directories.js';
import { checkMayAdd, checkMayAlter } from './file-flags.js';
import type { Inode, Timestamp } from './inode.js';
import { MAX_LINKS } from './limits.js';
import type { Parts } from './parts.js';

export function directoryOf({ inodes }: Parts, number: number): Inode {
  const inode = inodes.get(number);
  if (!inode.isDirectory) throw new Refusal('ENOTDIR');
  return inode;
}

export function liveDirectory(parts: Parts, number: number): Inode {
  const inode = directoryOf(parts, number);
  if (inode.links === 0) throw new Refusal('ENOENT');
  return inode;
}

export function findSlot({ directories }: Parts, directory: Inode, name: Buffer): Slot {
  checkName(name);
  return directories.find(directory.number, name);
}

export function checkVacant(slot: Slot): Slot {
  if (slot.inode !== 0) throw new Refusal('EEXIST');
  if (slot.position < 0) throw new Refusal('ENOSPC', 'too many names in the directory share a hash');
  return slot;
}

export function lookup(parts: Parts, parentNumber: number, name: Buffer): Inode | undefined {
  const dots = dotsOf(name);
  const parent = dots === 1 ? parts.inodes.get(parentNumber) : directoryOf(parts, parentNumber);
  if (dots > 0 && parent.links === 0) throw new Refusal('ENOENT');
  if (dots > 0) return dots === 1 ? parent : parts.inodes.find(parent.parent);
  const slot = findSlot(parts, parent, name);
  return slot.inode === 0 ? undefined : childAt(parts, parent, slot);
}

export function link(parts: Parts, number: number, parentNumber: number, name: Buffer): Inode {
  const { inodes, directories, orphans } = parts;
  const inode = inodes.get(number);
  const parent = liveDirectory(parts, parentNumber);
  const slot = checkVacant(findSlot(parts, parent, name));
  checkMayAdd(parent);
  checkMayAlter(inode);
  if (inode.isDirectory) throw new Refusal('EPERM');
  if (inode.links >= MAX_LINKS) throw new Refusal('EMLINK');
  directories.prepare(parent.number, slot);
  const change = () => {
    if (inode.links === 0) orphans.adopt(inode);
    directories.put(parent.number, slot, name, inode);
    inode.links++;
    inodes.modified(parent);
    inodes.touched(inode, parent.ctime);
    return inode;
  };
  return inodes.operate('grow', [parent, inode], change, entryBytes(name));
}

export function remove(parts: Parts, parentNumber: number, name: Buffer, isDirectory: boolean): void {
  const { inodes, directories } = parts;
  const parent = directoryOf(parts, parentNumber);
  const slot = findSlot(parts, parent, name);
  const inode = childAt(parts, parent, slot);
  checkMayUnname(parent, inode);
  prepareDrop(parts, inode, isDirectory);
  directories.prepare(parent.number, slot);
  inodes.operate('keep', [parent, inode], () => {
    directories.remove(parent.number, slot);
    inodes.modified(parent);
    dropName(parts, parent, inode, parent.ctime);
  });
}

export function childAt({ inodes }: Parts, parent: Inode, slot: Slot): Inode {
  if (slot.inode === 0) throw new Refusal('ENOENT');
  const inode = inodes.named(slot.inode);
  const isChild = !inode.isDirectory || (inode.parent === parent.number && inode.number !== parent.number);
  verify(isChild && inode.links > 0, 'a directory entry names an inode that does not belong there');
  return inode;
}

export function checkMayUnname(parent: Inode, inode: Inode): void {
  checkMayAlter(parent);
  checkMayAlter(inode);
}

export function prepareDrop({ directories, orphans }: Parts, inode: Inode, isDirectory: boolean): void {
  if (inode.isDirectory !== isDirectory) throw new Refusal(isDirectory ? 'ENOTDIR' : 'EISDIR');
  if (isDirectory && !directories.isEmpty(inode.number)) throw new Refusal('ENOTEMPTY');
  if (isDirectory || inode.links === 1) orphans.prepare(inode);
}

export function dropName({ inodes, orphans }: Parts, parent: Inode, inode: Inode, now: Timestamp): void {
  if (inode.isDirectory) parent.links--;
  inode.links = inode.isDirectory ? 0 : inode.links - 1;
  inodes.touched(inode, now);
  if (inode.links === 0) orphans.abandon(inode);
}
