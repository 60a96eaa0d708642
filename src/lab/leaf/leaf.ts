// What the three leaves share: a count, that many sorted entries, later ones in the order of their arrival, and a
// bit for each that is cleared to delete it. They differ in how they find the later entries.
import { layout, u16, u32, u8 } from '../../base/layout.js';
import { FlashPage, type LeafCounts } from './flash.js';

export type Entry = readonly [key: number, value: number];

/** The flash-friendly paper's leaf: 512 sorted entries, and 511 that came later. */
export const SORTED_ENTRIES = 512;
export const LATER_ENTRIES = 511;
export const LEAF_ENTRIES = SORTED_ENTRIES + LATER_ENTRIES;
/** An erased slot has this key. */
export const NO_KEY = 2 ** 32 - 1;
export const NO_SLOT = -1;

const Slot = layout({ key: u32, value: u32 });
const SLOTS_OFFSET = u16.bytes;
const BITS_OFFSET = SLOTS_OFFSET + LEAF_ENTRIES * Slot.byteLength;
/** Where a kind of leaf keeps what is its own. */
export const GUIDE_OFFSET = BITS_OFFSET + Math.ceil(LEAF_ENTRIES / 8);

export interface LeafKind {
  /** The most entries that a fresh leaf is given. */
  readonly freshEntries: number;
  create(counts: LeafCounts, entries: readonly Entry[]): Leaf;
}

export abstract class Leaf {
  protected readonly page: FlashPage;
  readonly #counts: LeafCounts;

  constructor(counts: LeafCounts, entries: readonly Entry[], guideBytes: number) {
    this.#counts = counts;
    this.page = new FlashPage(counts, GUIDE_OFFSET + guideBytes, (bytes) => {
      u16.write(bytes, 0, entries.length);
      entries.forEach(([key, value], slot) => {
        Slot.key.write(bytes, offsetOf(slot), key);
        Slot.value.write(bytes, offsetOf(slot), value);
      });
    });
  }

  /** The slot of the key, unless it is deleted. */
  abstract find(key: number): number;

  /** Adds a key that is not there. False if that takes a fresh page. */
  abstract add(key: number, value: number): boolean;

  /** False if that takes a fresh page. */
  remove(slot: number): boolean {
    const offset = BITS_OFFSET + (slot >> 3);
    this.page.program(u8, offset, this.page.read(u8, offset) & ~(1 << (slot & 7)));
    return true;
  }

  value(slot: number): number {
    return this.page.read(u32, offsetOf(slot) + Slot.value.offset);
  }

  /** The live ones, in no order. */
  entries(): Entry[] {
    const entries: Entry[] = [];
    for (let slot = 0, end = this.endSlot(); slot < end; slot++) {
      if (this.#isLive(slot)) entries.push([this.key(slot), this.value(slot)]);
    }
    return entries;
  }

  protected get sortedCount(): number {
    return this.page.read(u16, 0);
  }

  protected key(slot: number): number {
    return this.page.read(u32, offsetOf(slot));
  }

  /** The first erased slot. No count is stored, since raising one would set bits. */
  protected endSlot(): number {
    let [low, high] = [this.sortedCount, LEAF_ENTRIES];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.key(middle) === NO_KEY) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  /** Returns the entry's place among the later ones, or `NO_SLOT` if there is no room. */
  protected append(key: number, value: number): number {
    const slot = this.endSlot();
    if (slot - this.sortedCount === LATER_ENTRIES) return NO_SLOT;
    this.page.program(u32, offsetOf(slot), key);
    this.page.program(u32, offsetOf(slot) + Slot.value.offset, value);
    return slot - this.sortedCount;
  }

  /** Zero only for a live entry. A key that is added again comes after its deleted self. */
  protected compare(key: number, slot: number): number {
    this.#counts.comparisons++;
    return key - this.key(slot) || Number(!this.#isLive(slot));
  }

  /** Searches `count` slots that are in order. Returns the key's slot, or `~place` for the place that it would take. */
  protected bisect(key: number, count: number, slotAt = (place: number) => place): number {
    let [low, high] = [0, count];
    while (low < high) {
      const middle = (low + high) >>> 1;
      const order = this.compare(key, slotAt(middle));
      if (order === 0) return slotAt(middle);
      if (order > 0) low = middle + 1;
      else high = middle;
    }
    return ~low;
  }

  #isLive(slot: number): boolean {
    return (this.page.read(u8, BITS_OFFSET + (slot >> 3)) & (1 << (slot & 7))) !== 0;
  }
}

function offsetOf(slot: number): number {
  return SLOTS_OFFSET + slot * Slot.byteLength;
}
