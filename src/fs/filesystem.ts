// POSIX by inode number. Names are bytes. The caller, usually the kernel, has checked permissions.
// A call answers, or throws a `Refusal` with its errno or `Damage` (EIO); anything else is a bug.
import { Damage, type Errno, Refusal, verify } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import { freeBytesOf, type ObjectStore } from '../store/contract.js';
import { PRESENT } from '../store/sharing/past.js';
import { type AttributeChanges, changeAttributes } from './attribute-changes.js';
import { CellKind } from './cells.js';
import { AllocateFlag, Contents, WriteFlag } from './contents.js';
import { Copier, type CopySource } from './copy.js';
import { type Caller, createInode, INODE_CELL_BYTES } from './creation.js';
import { Directories, type DirectoryEntry, entryBytes } from './directories.js';
import { checkMayAdd, checkMayAlter, setFileFlags } from './file-flags.js';
import {
  type Attributes,
  FileFlag,
  FileType,
  type Inode,
  isAfter,
  isFileType,
  PERMISSION_MASK,
  TYPE_MASK,
} from './inode.js';
import { InodeTable } from './inode-table.js';
import { FileLifetimes } from './lifetimes/file-lifetimes.js';
import { MAX_FILE_BYTES, MAX_NAME_BYTES, MAX_TARGET_BYTES } from './limits.js';
import { readLongValue } from './long-value.js';
import { directoryOf, link, lookup, remove } from './namespace.js';
import { Orphans } from './orphans.js';
import type { Parts } from './parts.js';
import { rename } from './rename.js';
import { Xattrs } from './xattrs.js';

export type { AttributeChanges, Attributes, Caller, DirectoryEntry };
export { ROOT } from './cells.js';
export { AllocateFlag, WriteFlag };
export { FileFlag, FileType, type Timestamp } from './inode.js';
export { RenameFlag } from './rename.js';
export { XattrFlag } from './xattrs.js';

/** They are read at each use, so that a remount can change them. */
export interface FilesystemOptions {
  /** In milliseconds since 1970; a fraction is kept. */
  readonly now: () => number;
  /** `relatime` unless given. */
  readonly atime?: 'relatime' | 'noatime' | 'strictatime' | undefined;
  /** False for `nodiratime`. */
  readonly directoryAtime?: boolean | undefined;
  /** False leaves placement blind to files. It is read once. */
  readonly fileLifetimes?: boolean | undefined;
  /** Told of damage that no caller is told of. */
  readonly onProblem?: ((message: string) => void) | undefined;
}

export interface Usage {
  readonly blockBytes: number;
  readonly blocks: number;
  readonly freeBlocks: number;
  readonly inodes: number;
  /** How many more empty files would fit. */
  readonly freeInodes: number;
  readonly maxNameBytes: number;
}

const SUPERUSER: Caller = { uid: 0, gid: 0 };
const DAY_SECONDS = 24 * 60 * 60;
const EMPTY_FILE_BYTES = INODE_CELL_BYTES + entryBytes(Buffer.alloc(8));

export class Filesystem {
  readonly #parts: Parts;
  readonly #contents: Contents;
  readonly #copier: Copier;
  readonly #options: FilesystemOptions;

  /** Frees the orphans that the last mount left. */
  constructor(store: ObjectStore, options: FilesystemOptions) {
    const learns = store.usesGroups && options.fileLifetimes !== false;
    const lifetimes = learns ? new FileLifetimes(store.space().usableBytes / BLOCK_BYTES) : undefined;
    const inodes = new InodeTable(store, options.now, lifetimes);
    const orphans = new Orphans(store, inodes, options.onProblem);
    this.#parts = { store, inodes, orphans, directories: new Directories(store), xattrs: new Xattrs(store, inodes) };
    this.#contents = new Contents(this.#parts);
    this.#copier = new Copier(store, this.#contents);
    this.#options = options;
    orphans.reclaimAll();
  }

  /** Frees the orphans that are still held. The caller then closes the store. */
  close(): void {
    this.#parts.orphans.reclaimAll();
  }

  /** A large truncate, hole or preallocation changes a file's count of blocks later, for a cache to hear of. */
  onRecounted(listener: (inode: number) => void): void {
    this.#parts.inodes.onRecounted = listener;
  }

  /** Keeps an inode usable after its last name goes, until as many `forget`s. No other call counts as one. */
  retain(inode: number): void {
    this.#parts.orphans.retain(inode);
  }

  /** Returns whether the inode is still retained. */
  forget(inode: number, count = 1): boolean {
    return this.#parts.orphans.forget(inode, count);
  }

  /** Whether a `forget` could free space. */
  get holdsOrphans(): boolean {
    return this.#parts.orphans.holdsAny;
  }

  /** `.` finds any inode that has a name, which is how a file handle is opened. */
  lookup(parent: number, name: Buffer): Attributes | undefined {
    return lookup(this.#parts, parent, name);
  }

  getattr(inode: number): Attributes {
    return this.#parts.inodes.get(inode);
  }

  setattr(inode: number, changes: AttributeChanges): Attributes {
    return changeAttributes(this.#parts, this.#contents, inode, changes);
  }

  /** `flags` are `FileFlag`s. */
  setFileFlags(inode: number, flags: number): void {
    setFileFlags(this.#parts, this.#parts.inodes.get(inode), flags);
  }

  /** A regular file. With no name, as for O_TMPFILE, it is an orphan until it is linked or forgotten. */
  create(parent: number, name: Buffer | undefined, mode: number, caller: Caller): Attributes {
    return createInode(this.#parts, parent, name, FileType.Regular | (mode & PERMISSION_MASK), caller);
  }

  mknod(parent: number, name: Buffer, mode: number, rdev: number, caller: Caller): Attributes {
    const type = mode & TYPE_MASK || FileType.Regular;
    if (type === FileType.Directory) throw new Refusal('EPERM');
    if (type === FileType.Symlink || !isFileType(type)) throw new Refusal('EINVAL');
    return createInode(this.#parts, parent, name, type | (mode & PERMISSION_MASK), caller, rdev >>> 0);
  }

  mkdir(parent: number, name: Buffer, mode: number, caller: Caller): Attributes {
    return createInode(this.#parts, parent, name, FileType.Directory | (mode & 0o1777), caller);
  }

  symlink(parent: number, name: Buffer, target: Buffer, caller: Caller): Attributes {
    if (target.length === 0) throw new Refusal('ENOENT');
    if (target.length > MAX_TARGET_BYTES) throw new Refusal('ENAMETOOLONG');
    return createInode(this.#parts, parent, name, FileType.Symlink | 0o777, caller, target);
  }

  readlink(number: number): Buffer {
    const inode = this.#parts.inodes.get(number);
    if (inode.type !== FileType.Symlink) throw new Refusal('EINVAL');
    const target = readLongValue(this.#parts.store, number, CellKind.Target, MAX_TARGET_BYTES);
    verify(target.length === inode.size && target.length > 0, `the target of symlink ${number} is cut short`);
    this.#accessed(inode);
    return target;
  }

  link(inode: number, parent: number, name: Buffer): Attributes {
    return link(this.#parts, inode, parent, name);
  }

  unlink(parent: number, name: Buffer): void {
    remove(this.#parts, parent, name, false);
  }

  rmdir(parent: number, name: Buffer): void {
    remove(this.#parts, parent, name, true);
  }

  /** `flags` are `RenameFlag`s, and `caller` owns a whiteout. Returns the directories whose parent has changed. */
  rename(parent: number, name: Buffer, newParent: number, newName: Buffer, flags = 0, caller = SUPERUSER): number[] {
    return rename(this.#parts, parent, name, newParent, newName, flags, caller);
  }

  /** Up to `limit` entries after `cookie`; from 0, `.` and `..` come first. Only an empty answer means the end. */
  readdir(number: number, cookie: number, limit: number, isAccess = true): DirectoryEntry[] {
    const directory = directoryOf(this.#parts, number);
    if (directory.links === 0) throw new Refusal('ENOENT');
    const entries = this.#parts.directories.list(directory, cookie, limit);
    if (cookie === 0 && isAccess && this.#options.directoryAtime !== false) this.#accessed(directory);
    return entries;
  }

  /** Returns how many bytes it read, which is less than asked only at the end of the file. */
  read(number: number, offset: number, into: Buffer, isAccess = true): number {
    const inode = this.#contents.file(number);
    const bytes = this.#contents.read(inode, offset, into);
    if (isAccess) this.#accessed(inode);
    return bytes;
  }

  /** Hints that such a read will come soon. */
  prefetch(number: number, offset: number, length: number): void {
    const { size } = this.#contents.file(number);
    if (offset < size) this.#parts.store.prefetch(number, offset, Math.min(length, size - offset));
  }

  /** Returns how many bytes it wrote: at most the store's `writeBytes`, and what fits. `flags` are `WriteFlag`s. */
  write(number: number, offset: number, data: Buffer, flags = 0, onAccepted?: () => void): number {
    const inode = this.#contents.file(number);
    (offset >= inode.size || flags & WriteFlag.FromCache ? checkMayAdd : checkMayAlter)(inode);
    return this.#contents.write(inode, offset, data, flags, onAccepted);
  }

  /** The errno that would keep such a write from being made whole, if any. */
  whyCutShort(inode: number, offset: number, length: number): Errno | undefined {
    const { store } = this.#parts;
    if (offset + length > MAX_FILE_BYTES) return 'EFBIG';
    return store.writable && store.fit(inode, offset, length) < length ? 'ENOSPC' : undefined;
  }

  /** Returns how many bytes it copied, as `write` does. */
  copyRange(from: number, fromOffset: number, to: number, toOffset: number, length: number, flags = 0): number {
    const contents = this.#contents;
    checkMayAlter(contents.file(to));
    const source = this.copySource(from);
    const bytes = this.#copier.copy(source, fromOffset, contents.file(to), toOffset, length, flags);
    if (bytes > 0 && source.clock === PRESENT) this.#accessed(contents.file(from));
    return bytes;
  }

  copySource(number: number): CopySource {
    const inode = this.#contents.file(number);
    return { clock: PRESENT, inode, read: (offset, into) => this.#contents.read(inode, offset, into) };
  }

  /** `mode` is `AllocateFlag`s, and `flags` are `WriteFlag`s. */
  fallocate(number: number, offset: number, length: number, mode = 0, flags = 0): void {
    const inode = this.#contents.file(number);
    (mode & ~AllocateFlag.KeepSize ? checkMayAlter : checkMayAdd)(inode);
    this.#contents.allocate(inode, offset, length, mode, flags);
  }

  /** SEEK_DATA and SEEK_HOLE. */
  seek(inode: number, offset: number, target: 'data' | 'hole'): number {
    return this.#contents.seek(this.#contents.file(inode), offset, target);
  }

  getxattr(inode: number, name: Buffer): Buffer | undefined {
    return this.#parts.xattrs.get(inode, name);
  }

  listxattr(inode: number): Buffer[] {
    return this.#parts.xattrs.list(inode);
  }

  /** `flags` are `XattrFlag`s. */
  setxattr(inode: number, name: Buffer, value: Buffer, flags = 0): void {
    this.#parts.xattrs.set(inode, name, value, flags);
  }

  removexattr(inode: number, name: Buffer): void {
    this.#parts.xattrs.remove(inode, name);
  }

  /** Makes every finished operation durable, whichever file it was on. */
  fsync(): void {
    this.#parts.store.commit();
  }

  statfs(): Usage {
    const space = this.#parts.store.space();
    const freeBlocks = Math.floor(freeBytesOf(space) / BLOCK_BYTES);
    const freeInodes = Math.floor((freeBlocks * BLOCK_BYTES) / (this.#parts.store.cellCharge * EMPTY_FILE_BYTES));
    return {
      blockBytes: BLOCK_BYTES,
      blocks: space.usableBytes / BLOCK_BYTES,
      freeBlocks,
      inodes: this.#parts.inodes.count + freeInodes,
      freeInodes,
      maxNameBytes: MAX_NAME_BYTES,
    };
  }

  #accessed(inode: Inode): void {
    const { store, inodes } = this.#parts;
    const policy = this.#options.atime;
    if (policy === 'noatime' || inode.fileFlags & FileFlag.NoAtime || !store.writable) return;
    const { atime } = inode;
    const now = inodes.now();
    const isFresh = isAfter(atime, inode.mtime) && isAfter(atime, inode.ctime);
    if (policy !== 'strictatime' && isFresh && now.seconds - atime.seconds < DAY_SECONDS) return;
    try {
      inodes.operate('alter', [inode], () => {
        inode.atime = now;
        inodes.save(inode);
      });
    } catch (error) {
      // The read itself went well.
      if (!(error instanceof Refusal || error instanceof Damage)) throw error;
    }
  }
}
