// Names coming and going. Each operation reads all that it will touch, and refuses, before its first change.
import { Refusal, verify } from '../base/errors.js';
import { ROOT } from './cells.js';
import { checkName, dotsOf, entryBytes, type Slot } from './directories.js';
import type { Inode, Timestamp } from './inode.js';
import { MAX_LINKS } from './limits.js';
import type { Parts } from './parts.js';

/** As in renameat2(2). */
export const RenameFlag = { NoReplace: 1, Exchange: 2 } as const;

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
  const parent = directoryOf(parts, parentNumber);
  const dots = dotsOf(name);
  if (dots > 0) return dots === 1 ? parent : parts.inodes.find(parent.parent);
  const slot = findSlot(parts, parent, name);
  return slot.inode === 0 ? undefined : childAt(parts, parent, slot);
}

export function link(parts: Parts, number: number, parentNumber: number, name: Buffer): Inode {
  const { inodes, directories, orphans } = parts;
  const inode = inodes.get(number);
  const parent = liveDirectory(parts, parentNumber);
  const slot = checkVacant(findSlot(parts, parent, name));
  if (inode.isDirectory) throw new Refusal('EPERM');
  if (inode.links >= MAX_LINKS) throw new Refusal('EMLINK');
  const change = () => {
    if (inode.links === 0) orphans.adopt(inode);
    directories.put(parent.number, slot, name, inode);
    inode.links++;
    inodes.modified(parent);
    inodes.touched(inode, parent.ctime);
    return inode;
  };
  return inodes.operate('grow', change, entryBytes(name));
}

export function remove(parts: Parts, parentNumber: number, name: Buffer, isDirectory: boolean): void {
  const { inodes, directories } = parts;
  const parent = directoryOf(parts, parentNumber);
  const slot = findSlot(parts, parent, name);
  const inode = childAt(parts, parent, slot);
  prepareDrop(parts, inode, isDirectory);
  inodes.operate('keep', () => {
    directories.remove(parent.number, slot);
    inodes.modified(parent);
    dropName(parts, parent, inode, parent.ctime);
  });
}

export function rename(
  parts: Parts,
  fromNumber: number,
  fromName: Buffer,
  toNumber: number,
  toName: Buffer,
  flags: number,
): void {
  const { inodes, directories } = parts;
  const exchange = flags === RenameFlag.Exchange;
  if (flags !== 0 && flags !== RenameFlag.NoReplace && !exchange) throw new Refusal('EINVAL');
  const from = directoryOf(parts, fromNumber);
  const to = toNumber === fromNumber ? from : liveDirectory(parts, toNumber);
  const fromSlot = findSlot(parts, from, fromName);
  const toSlot = findSlot(parts, to, toName);
  const moved = childAt(parts, from, fromSlot);
  if (flags === RenameFlag.NoReplace || (toSlot.inode === 0 && !exchange)) checkVacant(toSlot);
  if (toSlot.inode === moved.number) return;
  const replaced = toSlot.inode === 0 && !exchange ? undefined : childAt(parts, to, toSlot);
  if (from !== to) {
    checkNotAbove(parts, moved, to);
    if (exchange) checkNotAbove(parts, replaced!, from);
  }
  if (replaced && !exchange) prepareDrop(parts, replaced, moved.isDirectory);

  const change = () => {
    const now = inodes.now();
    directories.put(to.number, toSlot, toName, moved);
    if (exchange) directories.put(from.number, fromSlot, fromName, replaced!);
    else directories.remove(from.number, fromSlot);
    move(parts, moved, from, to, now);
    if (exchange) move(parts, replaced!, to, from, now);
    else if (replaced) dropName(parts, to, replaced, now);
    inodes.modified(from, now);
    inodes.modified(to, now);
  };
  const grows = replaced === undefined && toName.length > fromName.length;
  inodes.operate(grows ? 'reshape' : 'keep', change, entryBytes(toName));
}

function childAt({ inodes }: Parts, parent: Inode, slot: Slot): Inode {
  if (slot.inode === 0) throw new Refusal('ENOENT');
  const inode = inodes.named(slot.inode);
  const isChild = !inode.isDirectory || (inode.parent === parent.number && inode.number !== parent.number);
  verify(isChild && inode.links > 0, 'a directory entry names an inode that does not belong there');
  return inode;
}

function prepareDrop({ directories, orphans }: Parts, inode: Inode, isDirectory: boolean): void {
  if (inode.isDirectory !== isDirectory) throw new Refusal(isDirectory ? 'ENOTDIR' : 'EISDIR');
  if (isDirectory && !directories.isEmpty(inode.number)) throw new Refusal('ENOTEMPTY');
  if (isDirectory || inode.links === 1) orphans.prepare(inode);
}

function dropName({ inodes, orphans }: Parts, parent: Inode, inode: Inode, now: Timestamp): void {
  if (inode.isDirectory) parent.links--;
  inode.links = inode.isDirectory ? 0 : inode.links - 1;
  inodes.touched(inode, now);
  if (inode.links === 0) orphans.abandon(inode);
}

function move({ inodes }: Parts, inode: Inode, from: Inode, to: Inode, now: Timestamp): void {
  if (inode.isDirectory) {
    from.links--;
    to.links++;
    inode.parent = to.number;
  }
  inodes.touched(inode, now);
}

/** A directory cannot move into itself. */
function checkNotAbove({ inodes }: Parts, moved: Inode, target: Inode): void {
  if (!moved.isDirectory) return;
  const seen = new Set<number>();
  for (let number = target.number; number !== ROOT; number = inodes.named(number).parent) {
    if (number === moved.number) throw new Refusal('EINVAL');
    verify(!seen.has(number), 'directories form a loop');
    seen.add(number);
  }
}
