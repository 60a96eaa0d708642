// How often the kernel holds each inode. It may hold tens of millions, so the counts lie off the heap, two to an entry.
import { IdMap } from '../index/table/id-map.js';

const COUNT_BITS = 16;
const MAX_SMALL = 2 ** COUNT_BITS - 1;
/** One map serves so many inode numbers. */
const RANGE = 2 ** 31;

export class References {
  readonly #maps: IdMap[] = [];
  /** The whole count of the few inodes whose entry has no room for it. */
  readonly #large = new Map<number, number>();

  has(inode: number): boolean {
    return countIn(this.#maps[Math.floor(inode / RANGE)]?.get(pairOf(inode)) ?? 0, inode) > 0;
  }

  /** Adds to an inode's count, which stops at 0, and returns the new count. */
  add(inode: number, change: number): number {
    const map = (this.#maps[Math.floor(inode / RANGE)] ??= new IdMap());
    const entry = map.get(pairOf(inode)) ?? 0;
    const small = countIn(entry, inode);
    const count = Math.max(0, (small === MAX_SMALL ? this.#large.get(inode)! : small) + change);
    if (count >= MAX_SMALL) this.#large.set(inode, count);
    else if (small === MAX_SMALL) this.#large.delete(inode);
    const changed = entry ^ ((small ^ Math.min(count, MAX_SMALL)) << shiftOf(inode));
    if (changed === 0) map.delete(pairOf(inode));
    else map.set(pairOf(inode), changed);
    return count;
  }
}

function pairOf(inode: number): number {
  return ((inode & (RANGE - 1)) >> 1) + 1;
}

function shiftOf(inode: number): number {
  return (inode & 1) * COUNT_BITS;
}

function countIn(entry: number, inode: number): number {
  return (entry >>> shiftOf(inode)) & MAX_SMALL;
}
