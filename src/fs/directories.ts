// An entry lies in the bucket of its name's hash, at a position that it keeps for life. So a position serves as a
// readdir cookie, and a listing gives every entry that stays exactly once.
import { copyBytes } from '../base/codec.js';
import { Damage, Refusal, verify } from '../base/errors.js';
import { layout, u40, u8 } from '../base/layout.js';
import { type ObjectStore, POSITION_LIMIT } from '../store/contract.js';
import { CELL_OVERHEAD_BYTES, CellKind } from './cells.js';
import { type Attributes, FileType, isFileType } from './inode.js';
import { MAX_NAME_BYTES } from './limits.js';
import { HASH_BITS, nameHasher } from './name-hash.js';

/** The name follows. */
const Header = layout({ inode: u40, type: u8 });
const TYPE_SHIFT = 12;
const BUCKET_POSITIONS = POSITION_LIMIT / 2 ** HASH_BITS;
/** The cookies before those of entries: the start, `.` and `..`. */
const FIRST_COOKIE = 3;
const SLASH = 0x2f;
const DOT = Buffer.from('.');
const DOT_DOT = Buffer.from('..');

export interface DirectoryEntry {
  readonly name: Buffer;
  readonly inode: number;
  /** A `FileType`. */
  readonly type: number;
  /** Where a listing goes on after this entry. */
  readonly cookie: number;
}

/** Where a name is, or else where it would go. */
export interface Slot {
  /** -1 if the bucket is full. */
  position: number;
  /** 0 if the name is not there. */
  inode: number;
}

export class Directories {
  readonly #store: ObjectStore;
  readonly #hash: (name: Buffer) => number;
  readonly #cell = Buffer.alloc(Header.byteLength + MAX_NAME_BYTES);

  constructor(store: ObjectStore, hash = nameHasher(store.hashKey)) {
    this.#store = store;
    this.#hash = hash;
  }

  find(directory: number, name: Buffer): Slot {
    const first = this.#hash(name) * BUCKET_POSITIONS;
    const end = first + BUCKET_POSITIONS;
    const slot = { position: first, inode: 0 };
    this.#store.scan(directory, CellKind.Entry, first, (position, cell) => {
      if (position >= end) return false;
      if (position === slot.position) slot.position++;
      if (!holdsName(cell, name)) return true;
      slot.position = position;
      slot.inode = Header.inode.read(cell);
      return false;
    });
    if (slot.position === end) slot.position = -1;
    return slot;
  }

  /** Reads what `put` and `remove` will, so that damage shows before the first change. */
  prepare(directory: number, slot: Slot): void {
    this.#store.prepareCells(directory, CellKind.Entry, slot.position);
  }

  put(directory: number, slot: Slot, name: Buffer, inode: Attributes): void {
    Header.inode.write(this.#cell, 0, inode.number);
    Header.type.write(this.#cell, 0, inode.type >> TYPE_SHIFT);
    copyBytes(name, 0, name.length, this.#cell, Header.byteLength);
    this.#store.put(directory, CellKind.Entry, slot.position, this.#cell.subarray(0, Header.byteLength + name.length));
  }

  remove(directory: number, slot: Slot): void {
    this.#store.delete(directory, CellKind.Entry, slot.position);
  }

  isEmpty(directory: number): boolean {
    let empty = true;
    this.#store.scan(directory, CellKind.Entry, 0, () => (empty = false));
    return empty;
  }

  /** Whether a lookup of `name` would reach an entry at `position`. */
  isInPlace(name: Buffer, position: number): boolean {
    return Math.floor(position / BUCKET_POSITIONS) === this.#hash(name);
  }

  list(directory: Attributes, cookie: number, limit: number): DirectoryEntry[] {
    const type = FileType.Directory;
    const entries: DirectoryEntry[] = [];
    if (cookie < 1) entries.push({ name: DOT, inode: directory.number, type, cookie: 1 });
    if (cookie < 2) entries.push({ name: DOT_DOT, inode: directory.parent, type, cookie: 2 });
    if (entries.length >= limit) return entries.slice(0, limit);
    try {
      this.#store.scan(directory.number, CellKind.Entry, Math.max(0, cookie - FIRST_COOKIE + 1), (position, cell) => {
        return entries.push(decodeEntry(position, cell)) < limit;
      });
    } catch (error) {
      // What lies before the damage is given first; the next call starts at it.
      if (entries.length === 0 || !(error instanceof Damage)) throw error;
    }
    return entries;
  }
}

export function decodeEntry(position: number, cell: Buffer): DirectoryEntry {
  verify(cell.length > Header.byteLength, 'a directory entry is cut short');
  const name = Buffer.allocUnsafe(cell.length - Header.byteLength);
  copyBytes(cell, Header.byteLength, name.length, name, 0);
  const type = Header.type.read(cell) << TYPE_SHIFT;
  verify(isFileType(type) && isValidName(name), 'a directory entry is malformed');
  return { name, inode: Header.inode.read(cell), type, cookie: position + FIRST_COOKIE };
}

export function entryBytes(name: Buffer): number {
  return CELL_OVERHEAD_BYTES + Header.byteLength + name.length;
}

/** 1 for `.`, 2 for `..`, and 0 for any other name. */
export function dotsOf(name: Buffer): number {
  return name.length <= 2 && name[0] === DOT[0] && name[name.length - 1] === DOT[0] ? name.length : 0;
}

export function checkName(name: Buffer): void {
  if (name.length > MAX_NAME_BYTES) throw new Refusal('ENAMETOOLONG');
  if (!isValidName(name)) throw new Refusal(name.length === 0 ? 'ENOENT' : 'EINVAL');
}

function isValidName(name: Buffer): boolean {
  for (let at = 0; at < name.length; at++) if (name[at] === 0 || name[at] === SLASH) return false;
  return name.length > 0 && name.length <= MAX_NAME_BYTES && dotsOf(name) === 0;
}

function holdsName(cell: Buffer, name: Buffer): boolean {
  if (cell.length !== Header.byteLength + name.length) return false;
  for (let at = 0; at < name.length; at++) if (cell[Header.byteLength + at] !== name[at]) return false;
  return true;
}
