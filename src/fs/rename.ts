// A rename is one operation, however many names it changes. It refuses before its first change.
import { Refusal, verify } from '../base/errors.js';
import { ROOT } from './cells.js';
import { type Caller, checkOwner, INODE_CELL_BYTES, newInode } from './creation.js';
import { entryBytes } from './directories.js';
import { checkMayAdd } from './file-flags.js';
import { FileType, type Inode, type Timestamp } from './inode.js';
import {
  checkMayUnname,
  checkVacant,
  childAt,
  directoryOf,
  dropName,
  findSlot,
  liveDirectory,
  prepareDrop,
} from './namespace.js';
import type { Parts } from './parts.js';

/** As in renameat2(2). A whiteout is the character device 0:0, which an overlay leaves in place of the old name. */
export const RenameFlag = { NoReplace: 1, Exchange: 2, Whiteout: 4 } as const;
const { NoReplace, Exchange, Whiteout } = RenameFlag;
const VALID_FLAGS = [0, NoReplace, Exchange, Whiteout, Whiteout | NoReplace];

/** Returns the directories whose parent has changed. */
export function rename(
  parts: Parts,
  fromNumber: number,
  fromName: Buffer,
  toNumber: number,
  toName: Buffer,
  flags: number,
  caller: Caller,
): number[] {
  const { inodes, directories } = parts;
  const exchange = flags === Exchange;
  if (!VALID_FLAGS.includes(flags)) throw new Refusal('EINVAL');
  if (flags & Whiteout) checkOwner(caller);
  const from = directoryOf(parts, fromNumber);
  const to = toNumber === fromNumber ? from : liveDirectory(parts, toNumber);
  const fromSlot = findSlot(parts, from, fromName);
  const toSlot = findSlot(parts, to, toName);
  const moved = childAt(parts, from, fromSlot);
  if (flags & NoReplace || (toSlot.inode === 0 && !exchange)) checkVacant(toSlot);
  if (toSlot.inode === moved.number) return [];
  const replaced = toSlot.inode === 0 && !exchange ? undefined : childAt(parts, to, toSlot);
  checkMayUnname(from, moved);
  if (replaced) checkMayUnname(to, replaced);
  else checkMayAdd(to);
  if (from !== to) {
    checkNotAbove(parts, moved, to);
    if (exchange) checkNotAbove(parts, replaced!, from);
  }
  if (replaced && !exchange) prepareDrop(parts, replaced, moved.isDirectory);
  directories.prepare(from.number, fromSlot);
  directories.prepare(to.number, toSlot);

  const change = () => {
    const now = inodes.now();
    const whiteout = flags & Whiteout ? newInode(parts, from, FileType.CharacterDevice, caller, now) : undefined;
    if (whiteout) inodes.insert(whiteout);
    directories.put(to.number, toSlot, toName, moved);
    if (exchange || whiteout) directories.put(from.number, fromSlot, fromName, whiteout ?? replaced!);
    else directories.remove(from.number, fromSlot);
    move(parts, moved, from, to, now);
    if (exchange) move(parts, replaced!, to, from, now);
    else if (replaced) dropName(parts, to, replaced, now);
    inodes.modified(from, now);
    inodes.modified(to, now);
  };
  const grows = replaced === undefined && toName.length > fromName.length;
  const changed = [from, to, moved, replaced ?? moved];
  if (flags & Whiteout) inodes.operate('grow', changed, change, entryBytes(toName) + INODE_CELL_BYTES);
  else inodes.operate(grows ? 'reshape' : 'alter', changed, change, entryBytes(toName));
  const crossed = from === to ? [] : exchange ? [moved, replaced!] : [moved];
  return crossed.filter((inode) => inode.isDirectory).map((inode) => inode.number);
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
