// How often the kernel holds each inode. It may hold millions, so this is an open-addressed table of plain numbers,
// each an inode's number and its count together.

const COUNT_LIMIT = 2 ** 13;
const MIN_BITS = 10;

export class References {
  #bits = MIN_BITS;
  #slots = new Float64Array(2 ** MIN_BITS);
  #size = 0;
  /** The whole count of the few inodes whose slot has no room for it. */
  readonly #large = new Map<number, number>();

  has(inode: number): boolean {
    return this.#slots[this.#find(inode)] !== 0;
  }

  /** Adds to an inode's count, which stops at 0, and returns the new count. */
  add(inode: number, change: number): number {
    const index = this.#find(inode);
    const small = this.#slots[index]! % COUNT_LIMIT;
    const wasLarge = small === COUNT_LIMIT - 1;
    const count = Math.max(0, (wasLarge ? this.#large.get(inode)! : small) + change);
    if (count >= COUNT_LIMIT - 1) this.#large.set(inode, count);
    else if (wasLarge) this.#large.delete(inode);

    if (count > 0) {
      this.#slots[index] = inode * COUNT_LIMIT + Math.min(count, COUNT_LIMIT - 1);
      if (small === 0 && ++this.#size > 0.75 * this.#slots.length) this.#resize(this.#bits + 1);
    } else if (small > 0) {
      this.#vacate(index);
      if (--this.#size < this.#slots.length / 16 && this.#bits > MIN_BITS) this.#resize(this.#bits - 1);
    }
    return count;
  }

  #home(inode: number): number {
    return Math.imul(inode, 0x9e3779b1) >>> (32 - this.#bits);
  }

  /** The inode's slot, or the empty one that it would take. */
  #find(inode: number): number {
    const slots = this.#slots;
    let index = this.#home(inode);
    while (slots[index] !== 0 && inodeOf(slots[index]!) !== inode) index = (index + 1) & (slots.length - 1);
    return index;
  }

  /** Moves later slots back, so that no search stops short at the gap. */
  #vacate(gap: number): void {
    const slots = this.#slots;
    const mask = slots.length - 1;
    for (let index = (gap + 1) & mask; slots[index] !== 0; index = (index + 1) & mask) {
      if (((index - this.#home(inodeOf(slots[index]!))) & mask) < ((index - gap) & mask)) continue;
      slots[gap] = slots[index]!;
      gap = index;
    }
    slots[gap] = 0;
  }

  #resize(bits: number): void {
    const old = this.#slots;
    this.#bits = bits;
    this.#slots = new Float64Array(2 ** bits);
    for (const slot of old) if (slot !== 0) this.#slots[this.#find(inodeOf(slot))] = slot;
  }
}

function inodeOf(slot: number): number {
  return Math.floor(slot / COUNT_LIMIT);
}
