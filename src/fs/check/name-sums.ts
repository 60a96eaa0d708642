// Tells whether names and inodes agree, in constant memory. Each entry adds a hash of what it claims, and each inode
// takes away the hashes of the entries that it expects, so the sums come to nothing unless something is wrong.
// Inodes share the sums by their numbers, so a sum that is off names a few suspects. To say more takes `Names`.
import { unlessDamaged } from '../../base/errors.js';
import type { ObjectStore } from '../../store/contract.js';
import { CellKind, ROOT } from '../cells.js';
import { decodeInode, FileType, type Inode } from '../inode.js';
import { readInodeCount } from '../inode-table.js';

const SEEDS = [0x9e3779b9, 0x7f4a7c15, 0x243f6a88];
export const LANES = SEEDS.length;
/** A directory that is deeper than this is left to the full check. */
const MAX_CLIMB = 4096;
const MAX_SHARES = 65_521;

function mix(hash: number, word: number): number {
  hash = Math.imul(hash ^ word, 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 15), 0xc2b2ae35);
  return hash ^ (hash >>> 13);
}

function mixNumber(hash: number, value: number): number {
  return mix(mix(hash, value | 0), (value / 2 ** 32) | 0);
}

/** Only a directory knows which one names it. */
export function addClaim(
  sums: Int32Array,
  inode: number,
  type: number,
  directory: number,
  times: number,
  at = 0,
): void {
  for (let lane = 0; lane < LANES; lane++) {
    const hash = mix(mixNumber(SEEDS[lane]!, inode), type);
    // An odd hash shows any difference in the count.
    const odd = (type === FileType.Directory ? mixNumber(hash, directory) : hash) | 1;
    sums[at + lane]! += Math.imul(odd, times);
  }
}

export class NameSums {
  readonly #store: ObjectStore;
  readonly #orphans: ReadonlySet<number>;
  readonly #sums: Int32Array;
  /** By share: whether it is suspect whatever its sums. */
  readonly #marks: Uint8Array;
  #isSound = true;
  #inodeCount = 0;
  #orphanCount = 0;
  /** Of the object whose cells are being read. */
  #entries = 0;
  #subdirectories = 0;

  /** The orphans are known before any inode comes. */
  constructor(store: ObjectStore, orphans: ReadonlySet<number>, lastInode: number) {
    this.#marks = new Uint8Array(Math.min(MAX_SHARES, lastInode + 1));
    this.#sums = new Int32Array(this.#marks.length * LANES);
    this.#store = store;
    this.#orphans = orphans;
  }

  /** Once all have been added. */
  get agree(): boolean {
    const count = unlessDamaged(
      () => readInodeCount(this.#store),
      () => {},
    );
    const isCounted = count === this.#inodeCount && this.#orphanCount === this.#orphans.size;
    return this.#isSound && isCounted && this.#sums.every((sum) => sum === 0);
  }

  isSuspect(inode: number): boolean {
    const share = inode % this.#marks.length;
    return this.#marks[share] === 1 || SEEDS.some((_, lane) => this.#sums[share * LANES + lane] !== 0);
  }

  suspect(first: number, last = first): void {
    const marks = this.#marks;
    for (let inode = first; inode <= last && inode < first + marks.length; inode++) marks[inode % marks.length] = 1;
  }

  addEntry(directory: number, inode: number, type: number): void {
    this.#entries++;
    if (type === FileType.Directory) this.#subdirectories++;
    this.#add(inode, type, directory, 1);
  }

  /** After its entries. */
  addInode(inode: Inode): void {
    this.#inodeCount++;
    if (!this.#accepts(inode)) {
      this.#isSound = false;
      this.suspect(inode.number);
    }
    this.#entries = this.#subdirectories = 0;
  }

  #accepts({ number, type, links, parent }: Inode): boolean {
    if (links === 0) {
      this.#orphanCount++;
      return this.#entries === 0 && this.#orphans.has(number) && number !== ROOT;
    }
    if (number !== ROOT) this.#add(number, type, parent, type === FileType.Directory ? -1 : -links);
    if (type !== FileType.Directory) return true;
    // A ring of directories has one whose parent is no older than itself.
    const isRooted = number === ROOT ? parent === ROOT : parent < number || this.#reachesRoot(parent);
    return isRooted && links === 2 + this.#subdirectories;
  }

  #reachesRoot(number: number): boolean {
    const climb = () => {
      for (let depth = 0; number !== ROOT && depth < MAX_CLIMB; depth++) {
        const cell = this.#store.get(number, CellKind.Inode, 0);
        if (cell === undefined) return false;
        number = decodeInode(number, cell).parent;
      }
      return number === ROOT;
    };
    return unlessDamaged(climb, () => {}) ?? false;
  }

  #add(inode: number, type: number, directory: number, times: number): void {
    addClaim(this.#sums, inode, type, directory, times, (inode % this.#marks.length) * LANES);
  }
}
