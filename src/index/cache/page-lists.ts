// A bounded set of pages, each in one of a few lists in order of use. A page keeps its slot while it is in the set.
// Nothing is allocated after construction.

export const NO_SLOT = -1;

/** 2^32 over the golden ratio: it spreads consecutive page numbers evenly. */
const HASH_MULTIPLIER = 0x9e3779b1;

export class PageLists {
  readonly capacity: number;
  readonly #pages: Uint32Array;
  readonly #lists: Uint8Array;
  readonly #sizes: Int32Array;
  /** Each list is a ring through a head of its own, at `capacity + list`. */
  readonly #older: Int32Array;
  readonly #newer: Int32Array;
  /** Slots count from 1 in these two, so that memory never touched reads as empty. */
  readonly #buckets: Int32Array;
  readonly #chain: Int32Array;
  readonly #hashShift: number;
  #freeSlot = NO_SLOT;
  #count = 0;

  constructor(capacity: number, listCount: number) {
    this.capacity = capacity;
    this.#pages = new Uint32Array(capacity);
    this.#lists = new Uint8Array(capacity);
    this.#sizes = new Int32Array(listCount);
    this.#older = new Int32Array(capacity + listCount);
    this.#newer = new Int32Array(capacity + listCount);
    for (let head = capacity; head < capacity + listCount; head++) this.#older[head] = this.#newer[head] = head;
    this.#hashShift = Math.clz32(capacity) - 1;
    this.#buckets = new Int32Array(2 ** (32 - this.#hashShift));
    this.#chain = new Int32Array(capacity);
  }

  get isFull(): boolean {
    return this.#count === this.capacity;
  }

  size(list: number): number {
    return this.#sizes[list]!;
  }

  listOf(slot: number): number {
    return this.#lists[slot]!;
  }

  pageOf(slot: number): number {
    return this.#pages[slot]!;
  }

  /** The least recently used slot of a list that is not empty. */
  oldest(list: number): number {
    return this.#newer[this.capacity + list]!;
  }

  find(page: number): number {
    let slot = this.#buckets[this.#bucketOf(page)]! - 1;
    while (slot !== NO_SLOT && this.#pages[slot] !== page) slot = this.#chain[slot]! - 1;
    return slot;
  }

  /** Adds a page that is not in the set, as the newest of `list`. Returns its slot. */
  add(page: number, list: number): number {
    let slot = this.#freeSlot;
    if (slot === NO_SLOT) slot = this.#count;
    else this.#freeSlot = this.#older[slot]!;
    this.#count++;
    const bucket = this.#bucketOf(page);
    this.#pages[slot] = page;
    this.#chain[slot] = this.#buckets[bucket]!;
    this.#buckets[bucket] = slot + 1;
    this.#link(slot, list);
    return slot;
  }

  /** Makes the slot the newest of `list`. */
  move(slot: number, list: number): void {
    if (this.#older[this.capacity + list] === slot) return;
    this.#unlink(slot);
    this.#link(slot, list);
  }

  /** Frees the slot, and returns the page that had it. */
  remove(slot: number): number {
    const page = this.#pages[slot]!;
    let links = this.#buckets;
    let at = this.#bucketOf(page);
    while (links[at] !== slot + 1) {
      at = links[at]! - 1;
      links = this.#chain;
    }
    links[at] = this.#chain[slot]!;
    this.#unlink(slot);
    this.#older[slot] = this.#freeSlot;
    this.#freeSlot = slot;
    this.#count--;
    return page;
  }

  /** Removes the page if it is in the set. */
  delete(page: number): void {
    const slot = this.find(page);
    if (slot !== NO_SLOT) this.remove(slot);
  }

  #bucketOf(page: number): number {
    return Math.imul(page, HASH_MULTIPLIER) >>> this.#hashShift;
  }

  #link(slot: number, list: number): void {
    const head = this.capacity + list;
    const newest = this.#older[head]!;
    this.#older[slot] = newest;
    this.#newer[slot] = head;
    this.#newer[newest] = slot;
    this.#older[head] = slot;
    this.#lists[slot] = list;
    this.#sizes[list]!++;
  }

  #unlink(slot: number): void {
    const older = this.#older[slot]!;
    const newer = this.#newer[slot]!;
    this.#newer[older] = newer;
    this.#older[newer] = older;
    this.#sizes[this.#lists[slot]!]!--;
  }
}
