// Inodes that changed since the last commit wait here, and become one record each when it is made. The one used last
// is kept too. An operation changes an inode only after its last call that can refuse.
import { Damage, Refusal, unlessDamaged, verify } from '../base/errors.js';
import { u48 } from '../base/layout.js';
import type { Intent, ObjectStore } from '../store/contract.js';
import { OBJECT_LIMIT } from '../store/keys.js';
import { CellKind, VOLUME } from './cells.js';
import { decodeInode, type Inode, putInode, type Timestamp, timestampOf } from './inode.js';
import type { FileLifetimes } from './lifetimes/file-lifetimes.js';

/** A rename changes two directories and two inodes, and the count has a cell too. */
const MAX_CHANGED_AT_ONCE = 5;

export class InodeTable {
  /** Hears of an inode whose count of blocks has changed outside any call. */
  onRecounted: (inode: number) => void = () => {};
  /** It hears of every change to a file's blocks. */
  readonly lifetimes: FileLifetimes | undefined;
  /** Undefined while its cell cannot be read. */
  #count: number | undefined;
  #countChanged = false;
  readonly #store: ObjectStore;
  readonly #now: () => number;
  readonly #changed = new Map<number, Inode>();
  #last: Inode | undefined;

  constructor(store: ObjectStore, now: () => number, lifetimes?: FileLifetimes) {
    this.lifetimes = lifetimes;
    this.#store = store;
    this.#now = now;
    store.beforeCommit = () => this.#putChanged();
    try {
      this.#count = readInodeCount(store);
    } catch (error) {
      // Only `df -i` shows the count, so the volume can do without it.
      if (!(error instanceof Damage)) throw error;
    }
  }

  get count(): number {
    return this.#count ?? 0;
  }

  now(): Timestamp {
    return timestampOf(this.#now());
  }

  /** As the store's `operate`, for a change to these inodes. */
  operate<Result>(intent: Intent, inodes: readonly Inode[], change: () => Result, cellBytes = 0): Result {
    const store = this.#store;
    if (cellBytes > store.limits.operationBytes) throw new Refusal('ENOSPC');
    for (const { number } of inodes) this.prepare(number);
    if (this.#changed.size + MAX_CHANGED_AT_ONCE > store.limits.deferredValues) {
      store.operate('keep', () => this.#putChanged());
    }
    return store.operate(intent, change, cellBytes);
  }

  /** Reads what saving or deleting an inode will, so that damage shows before the first change. */
  prepare(number: number): void {
    if (!this.#changed.has(number)) this.#store.prepareCells(number, CellKind.Inode, 0);
  }

  find(number: number): Inode | undefined {
    const changed = this.#changed.get(number);
    if (changed !== undefined) return changed;
    if (this.#last?.number === number) return this.#last;
    const cell = this.#store.get(number, CellKind.Inode, 0);
    return cell && (this.#last = decodeInode(number, cell));
  }

  /** For a number that the caller gave. */
  get(number: number): Inode {
    // A snapshot's inode gets here only to be changed.
    if (number >= OBJECT_LIMIT) throw new Refusal('EROFS');
    const inode = this.find(number);
    if (inode === undefined) throw new Refusal('ESTALE');
    return inode;
  }

  /** For a number that the volume gave. */
  named(number: number): Inode {
    const inode = this.find(number);
    if (inode === undefined) throw new Damage(`inode ${number} has a name, but is missing`);
    return inode;
  }

  insert(inode: Inode): void {
    putInode(this.#store, inode);
    this.#addToCount(1);
  }

  save(inode: Inode): void {
    if (!this.#changed.has(inode.number)) this.#store.preserve(inode.number, CellKind.Inode, 0);
    this.#changed.set(inode.number, (this.#last = inode));
    this.lifetimes?.resized(inode.number, inode.blocks);
  }

  /** Saves an inode whose contents have changed. */
  modified(inode: Inode, now = this.now()): void {
    inode.mtime = inode.ctime = now;
    this.save(inode);
  }

  /** Saves an inode whose attributes have changed. */
  touched(inode: Inode, now = this.now()): void {
    inode.ctime = now;
    this.save(inode);
  }

  delete(inode: Inode): void {
    this.#store.delete(inode.number, CellKind.Inode, 0);
    this.#changed.delete(inode.number);
    this.#last = undefined;
    this.#addToCount(-1);
    this.lifetimes?.removed(inode.number);
  }

  #addToCount(inodes: number): void {
    if (this.#count === undefined) return;
    this.#count = Math.max(0, this.#count + inodes) % 2 ** 48;
    this.#countChanged = true;
  }

  #putChanged(): void {
    for (const [number, blocks] of this.#store.overcounts) {
      const find = () => (this.prepare(number), this.find(number));
      const inode = unlessDamaged(find, () => {});
      if (inode === undefined) continue;
      inode.blocks = Math.max(0, inode.blocks - blocks);
      this.save(inode);
      this.onRecounted(number);
    }
    this.#store.overcounts.clear();
    for (const inode of this.#changed.values()) putInode(this.#store, inode);
    this.#changed.clear();
    if (this.#countChanged) putInodeCount(this.#store, this.count);
    this.#countChanged = false;
  }
}

export function readInodeCount(store: ObjectStore): number {
  const cell = store.get(VOLUME, CellKind.InodeCount, 0);
  verify(cell?.length === u48.bytes, 'the count of inodes is missing');
  return u48.read(cell, 0);
}

export function putInodeCount(store: ObjectStore, count: number): void {
  const cell = Buffer.allocUnsafe(u48.bytes);
  u48.write(cell, 0, count);
  store.put(VOLUME, CellKind.InodeCount, 0, cell);
}
