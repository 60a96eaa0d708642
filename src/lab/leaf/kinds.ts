import { u16 } from '../../base/layout.js';
import type { LeafCounts } from './flash.js';
import {
  type Entry,
  GUIDE_OFFSET,
  LATER_ENTRIES,
  Leaf,
  LEAF_ENTRIES,
  type LeafKind,
  NO_SLOT,
  SORTED_ENTRIES,
} from './leaf.js';

/** A B+-tree's usual leaf: every change takes a fresh page. */
class SortedLeaf extends Leaf {
  find(key: number): number {
    return Math.max(NO_SLOT, this.bisect(key, this.sortedCount));
  }

  add(): boolean {
    return false;
  }

  override remove(): boolean {
    return false;
  }
}

/** The paper's c and k. */
const GROUP_ENTRIES = 32;
const MERGED_ARRAYS = 3;

/** By group, the index array that is written when the group is whole. It covers the `length` newest entries. */
const ARRAYS: { offset: number; length: number }[] = [];
let arrayBytes = 0;
for (let count = GROUP_ENTRIES; count <= LATER_ENTRIES; count += GROUP_ENTRIES) {
  let length = GROUP_ENTRIES;
  while (count % (length * MERGED_ARRAYS) === 0) length *= MERGED_ARRAYS;
  ARRAYS.push({ offset: GUIDE_OFFSET + arrayBytes, length });
  arrayBytes += length * u16.bytes;
}

/** Ross, "Modeling the Performance of Algorithms on Flash Memory Devices": arrays give the later entries' order. */
class EwomLeaf extends Leaf {
  find(key: number): number {
    const { sortedCount } = this;
    const end = this.endSlot();
    let groups = Math.floor((end - sortedCount) / GROUP_ENTRIES);
    const firstLoose = sortedCount + groups * GROUP_ENTRIES;
    let found = this.bisect(key, sortedCount);
    while (found < 0 && groups > 0) {
      const { offset, length } = ARRAYS[groups - 1]!;
      found = this.bisect(key, length, (place) => this.page.read(u16, offset + place * u16.bytes));
      groups -= length / GROUP_ENTRIES;
    }
    for (let slot = firstLoose; found < 0 && slot < end; slot++) if (this.compare(key, slot) === 0) found = slot;
    return Math.max(NO_SLOT, found);
  }

  add(key: number, value: number): boolean {
    const place = this.append(key, value);
    if (place === NO_SLOT) return false;
    if ((place + 1) % GROUP_ENTRIES > 0) return true;
    const { offset, length } = ARRAYS[Math.floor(place / GROUP_ENTRIES)]!;
    Array.from({ length }, (_, at) => this.sortedCount + place + 1 - length + at)
      .sort((one, other) => this.key(one) - this.key(other))
      .forEach((slot, at) => this.page.program(u16, offset + at * u16.bytes, slot));
    return true;
  }
}

const NO_LINK = 0xffff;

/**
 * Karthik and Prasanna, "Improving Search Performance of B-Tree on Flash Devices". The sorted keys cut the leaf into
 * ranges, and each range chains its later entries. A link is written once, so a chain is in the order of arrival.
 */
class FlashFriendlyLeaf extends Leaf {
  readonly #rangeKeys: number;

  constructor(counts: LeafCounts, entries: readonly Entry[], rangeKeys: number) {
    super(counts, entries, (LATER_ENTRIES + SORTED_ENTRIES / rangeKeys) * u16.bytes);
    this.#rangeKeys = rangeKeys;
  }

  find(key: number): number {
    const found = this.bisect(key, this.sortedCount);
    if (found >= 0) return found;
    for (let place = this.page.read(u16, this.#headOf(~found)); place !== NO_LINK;) {
      if (this.compare(key, this.sortedCount + place) === 0) return this.sortedCount + place;
      place = this.page.read(u16, linkOf(place));
    }
    return NO_SLOT;
  }

  add(key: number, value: number): boolean {
    const added = this.append(key, value);
    if (added === NO_SLOT) return false;
    let link = this.#headOf(~this.bisect(key, this.sortedCount));
    while (this.page.read(u16, link) !== NO_LINK) link = linkOf(this.page.read(u16, link));
    this.page.program(u16, link, added);
    return true;
  }

  /** The first link of the range that has this place among the sorted keys. The heads follow the entries' links. */
  #headOf(sortedPlace: number): number {
    return linkOf(LATER_ENTRIES + Math.floor(Math.max(0, sortedPlace - 1) / this.#rangeKeys));
  }
}

function linkOf(place: number): number {
  return GUIDE_OFFSET + place * u16.bytes;
}

function flashFriendly(rangeKeys: number): LeafKind {
  return {
    freshEntries: SORTED_ENTRIES,
    create: (counts, entries) => new FlashFriendlyLeaf(counts, entries, rangeKeys),
  };
}

export const LEAF_KINDS = {
  sorted: { freshEntries: LEAF_ENTRIES, create: (counts, entries) => new SortedLeaf(counts, entries, 0) },
  ewom: { freshEntries: SORTED_ENTRIES, create: (counts, entries) => new EwomLeaf(counts, entries, arrayBytes) },
  // The paper's worked example has chains of 16, and its text ranges of 32 keys.
  'flash-friendly': flashFriendly(16),
  'flash-friendly-32': flashFriendly(32),
} satisfies Record<string, LeafKind>;
