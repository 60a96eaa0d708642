// An inode lives while it has a name or the kernel holds it. One that is only held is listed as an orphan,
// in the same operation that took its last name, so the next mount frees it if this one does not.
import { Damage, Refusal } from '../base/errors.js';
import type { ObjectStore } from '../store/contract.js';
import { CellKind, NO_BYTES, VOLUME } from './cells.js';
import { FileType, type Inode, InodeFlag } from './inode.js';
import type { InodeTable } from './inode-table.js';
import { putLongValue } from './long-value.js';
import { References } from './references.js';

export class Orphans {
  readonly #store: ObjectStore;
  readonly #inodes: InodeTable;
  readonly #onProblem: ((message: string) => void) | undefined;
  readonly #references = new References();
  /** Those of this mount, so that forgetting any other inode reads nothing. */
  readonly #held = new Set<number>();

  constructor(store: ObjectStore, inodes: InodeTable, onProblem?: (message: string) => void) {
    this.#store = store;
    this.#inodes = inodes;
    this.#onProblem = onProblem;
  }

  get holdsAny(): boolean {
    return this.#held.size > 0;
  }

  retain(number: number): void {
    this.#references.add(number, 1);
  }

  /** Returns whether the inode is still held. */
  forget(number: number, count: number): boolean {
    if (this.#references.add(number, -count) > 0) return true;
    if (this.#held.delete(number)) this.#reclaim(number);
    return false;
  }

  /** Frees all orphans, held or not. */
  reclaimAll(): void {
    this.#held.clear();
    for (let next: number | undefined = 0; next !== undefined;) {
      const numbers: number[] = [];
      const gather = (number: number) => numbers.push(number) < 1024;
      this.#attempt(() => this.#store.scan(VOLUME, CellKind.Orphan, next!, gather));
      for (const number of numbers) this.#reclaim(number);
      next = numbers.length > 0 ? numbers.at(-1)! + 1 : undefined;
    }
  }

  /** Reads what `abandon` or `adopt` will change, so that damage shows before the first change. */
  prepare(inode: Inode): void {
    if (inode.links === 0 || this.#references.has(inode.number)) this.#store.get(VOLUME, CellKind.Orphan, inode.number);
    else this.#prepareFree(inode);
  }

  /** The inode has lost its last name. */
  abandon(inode: Inode): void {
    if (this.#references.has(inode.number)) this.add(inode);
    else this.#free(inode);
  }

  add(inode: Inode): void {
    this.#store.put(VOLUME, CellKind.Orphan, inode.number, NO_BYTES);
    this.#held.add(inode.number);
  }

  /** An orphan gets a name. */
  adopt(inode: Inode): void {
    this.#store.delete(VOLUME, CellKind.Orphan, inode.number);
    this.#held.delete(inode.number);
  }

  #reclaim(number: number): void {
    if (!this.#store.writable) return;
    const change = () => {
      const inode = this.#inodes.find(number);
      if (inode !== undefined) this.#prepareFree(inode);
      this.#store.delete(VOLUME, CellKind.Orphan, number);
      if (inode?.links === 0) this.#free(inode);
    };
    this.#attempt(() => this.#inodes.operate('keep', [], change));
  }

  #prepareFree(inode: Inode): void {
    this.#inodes.prepare(inode.number);
    if (inode.blocks > 0) this.#store.prepareDiscard(inode.number);
    for (const kind of longValueKinds(inode)) {
      this.#store.scan(inode.number, kind, 0, () => true);
      this.#store.prepareCells(inode.number, kind);
    }
  }

  #free(inode: Inode): void {
    if (inode.blocks > 0) this.#store.discardAll(inode.number, inode.blocks);
    for (const kind of longValueKinds(inode)) putLongValue(this.#store, inode.number, kind, NO_BYTES);
    this.#inodes.delete(inode);
  }

  /** Nobody waits for an orphan, so one that cannot be freed is left for the next mount or for `fsck`. */
  #attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof Damage || error instanceof Refusal)) throw error;
      this.#onProblem?.(`a deleted file cannot be freed: ${error.message}`);
    }
  }
}

function longValueKinds(inode: Inode): number[] {
  const kinds: number[] = inode.type === FileType.Symlink ? [CellKind.Target] : [];
  if (inode.flags & InodeFlag.HasXattrs) kinds.push(CellKind.Xattrs);
  return kinds;
}
