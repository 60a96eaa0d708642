// An inode's extended attributes are one long value, so any change to them is one bounded operation.
// Names are bytes, held here as Latin-1 strings.
import { ByteReader, ByteWriter } from '../base/codec.js';
import { Refusal, verify } from '../base/errors.js';
import type { ObjectStore } from '../store/contract.js';
import * as acl from './acl.js';
import { ACCESS_ACL, DEFAULT_ACL } from './acl.js';
import { CellKind } from './cells.js';
import { checkMayAdd, checkMayAlter } from './file-flags.js';
import { type Attributes, FileType, type Inode, InodeFlag, SET_GID } from './inode.js';
import type { InodeTable } from './inode-table.js';
import { MAX_NAME_BYTES, MAX_XATTR_LIST_BYTES, MAX_XATTR_VALUE_BYTES, MAX_XATTRS_BYTES } from './limits.js';
import { longValueBytes, putLongValue, readLongValue } from './long-value.js';

export const CAPABILITY = 'security.capability';
const NAMESPACE = /^(?:user|trusted|security)\./;

/** The first two are setxattr(2)'s. */
export const XattrFlag = { Create: 1, Replace: 2, DropSetGid: 4 } as const;

export type XattrSet = Map<string, Buffer>;

export class Xattrs {
  readonly #store: ObjectStore;
  readonly #inodes: InodeTable;

  constructor(store: ObjectStore, inodes: InodeTable) {
    this.#store = store;
    this.#inodes = inodes;
  }

  get(number: number, name: Buffer): Buffer | undefined {
    return this.load(this.#inodes.get(number)).get(checkedName(name));
  }

  list(number: number): Buffer[] {
    return Array.from(this.load(this.#inodes.get(number)).keys(), (name) => Buffer.from(name, 'latin1'));
  }

  set(number: number, nameBytes: Buffer, value: Buffer, flags: number): void {
    const name = checkedName(nameBytes);
    if (flags > (XattrFlag.Create | XattrFlag.Replace | XattrFlag.DropSetGid)) throw new Refusal('EINVAL');
    if (value.length > MAX_XATTR_VALUE_BYTES) throw new Refusal('E2BIG');
    const inode = this.#inodes.get(number);
    const set = this.loadToChange(inode);
    const oldBytes = this.cellBytes(set);
    checkMayAlter(inode);
    const oldCount = set.size;
    let { mode } = inode;
    if (isAclName(name)) {
      mode = setAcl(inode, set, name, value);
      if (name === ACCESS_ACL && flags & XattrFlag.DropSetGid) mode &= ~SET_GID;
    } else {
      if (flags & XattrFlag.Create && set.has(name)) throw new Refusal('EEXIST');
      if (flags & XattrFlag.Replace && !set.has(name)) throw new Refusal('ENODATA');
      if (name.startsWith('user.') && !inode.isDirectory && inode.type !== FileType.Regular) throw new Refusal('EPERM');
      set.set(name, value);
    }
    if (set.size > oldCount && listBytes(set) > MAX_XATTR_LIST_BYTES) throw new Refusal('ENOSPC');
    this.#replace(inode, set, oldBytes, mode);
  }

  remove(number: number, nameBytes: Buffer): void {
    const name = checkedName(nameBytes);
    const inode = this.#inodes.get(number);
    const set = this.loadToChange(inode);
    const oldBytes = this.cellBytes(set);
    // The kernel removes a capability before an append.
    (name === CAPABILITY ? checkMayAdd : checkMayAlter)(inode);
    if (!set.delete(name) && !isAclName(name)) throw new Refusal('ENODATA');
    this.#replace(inode, set, oldBytes, inode.mode);
  }

  load(inode: Attributes): XattrSet {
    if ((inode.flags & InodeFlag.HasXattrs) === 0) return new Map();
    return decodeXattrs(readLongValue(this.#store, inode.number, CellKind.Xattrs, MAX_XATTRS_BYTES));
  }

  /** As `load`, before a `put`: it reads all that that will. */
  loadToChange(inode: Attributes): XattrSet {
    this.#store.prepareCells(inode.number, CellKind.Xattrs);
    return this.load(inode);
  }

  /** Inside an operation, which then saves the inode. */
  put(inode: Inode, set: XattrSet): void {
    putLongValue(this.#store, inode.number, CellKind.Xattrs, encode(set));
    inode.flags = flagsOf(set);
  }

  /** Refuses a set that is too large. */
  cellBytes(set: XattrSet): number {
    const { length } = encode(set);
    if (length > MAX_XATTRS_BYTES) throw new Refusal('ENOSPC');
    return longValueBytes(this.#store, length);
  }

  #replace(inode: Inode, set: XattrSet, oldBytes: number, mode: number): void {
    const bytes = this.cellBytes(set);
    const change = () => {
      this.put(inode, set);
      inode.mode = mode;
      this.#inodes.touched(inode);
    };
    this.#inodes.operate(bytes > oldBytes ? 'grow' : 'alter', [inode], change, bytes);
  }
}

export function flagsOf(set: XattrSet): number {
  return (set.size > 0 ? InodeFlag.HasXattrs : 0) | (set.has(CAPABILITY) ? InodeFlag.HasCapability : 0);
}

export function decodeXattrs(bytes: Buffer): XattrSet {
  const set: XattrSet = new Map();
  for (const reader = new ByteReader(bytes); !reader.done;) {
    const name = reader.sized(MAX_NAME_BYTES).toString('latin1');
    const value = reader.sized(MAX_XATTR_VALUE_BYTES);
    const isValid = isAclName(name) ? acl.isValidAcl(value) : NAMESPACE.test(name) && !name.includes('\0');
    verify(isValid, 'an extended attribute is malformed');
    set.set(name, value);
  }
  verify(set.size > 0, 'extended attributes are missing');
  return set;
}

function listBytes(set: XattrSet): number {
  return [...set.keys()].reduce((bytes, name) => bytes + name.length + 1, 0);
}

function encode(set: XattrSet): Buffer {
  const out = new ByteWriter();
  for (const [name, value] of set) out.sized(Buffer.from(name, 'latin1')).sized(value);
  return out.view();
}

/** Returns the mode that goes with the ACL. */
function setAcl(inode: Attributes, set: XattrSet, name: string, value: Buffer): number {
  if (inode.type === FileType.Symlink) throw new Refusal('EOPNOTSUPP');
  if (acl.isEmptyAcl(value)) {
    set.delete(name);
    return inode.mode;
  }
  acl.checkAcl(value);
  if (name === DEFAULT_ACL && !inode.isDirectory) throw new Refusal('EACCES');
  if (name === ACCESS_ACL && acl.isMinimalAcl(value)) set.delete(name);
  else set.set(name, value);
  return name === ACCESS_ACL ? (inode.mode & ~0o777) | acl.permissionsOfAcl(value) : inode.mode;
}

function isAclName(name: string): boolean {
  return name === ACCESS_ACL || name === DEFAULT_ACL;
}

function checkedName(bytes: Buffer): string {
  if (bytes.length === 0 || bytes.length > MAX_NAME_BYTES) throw new Refusal('ERANGE');
  const name = bytes.toString('latin1');
  if (isAclName(name)) return name;
  const namespace = NAMESPACE.exec(name)?.[0];
  if (namespace === undefined) throw new Refusal('EOPNOTSUPP');
  if (namespace === name || name.includes('\0')) throw new Refusal('EINVAL');
  return name;
}
