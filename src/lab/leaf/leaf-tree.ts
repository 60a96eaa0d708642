// Leaves on flash, under a list in memory that stands for the inner nodes. Both papers change only the leaves.
import type { KeyIndex } from '../rivals/entries.js';
import type { LeafCounts } from './flash.js';
import { type Entry, type Leaf, type LeafKind, NO_SLOT } from './leaf.js';

export class LeafTree implements KeyIndex {
  readonly counts: LeafCounts = { pagesWritten: 0, programmedBytes: 0, comparisons: 0 };
  readonly #kind: LeafKind;
  readonly #leaves: { leastKey: number; leaf: Leaf }[] = [];

  constructor(kind: LeafKind, entries: Entry[] = []) {
    this.#kind = kind;
    this.#rewrite(0, entries);
  }

  get(key: number): number | undefined {
    const { leaf } = this.#leaves[this.#placeOf(key)]!;
    const slot = leaf.find(key);
    return slot === NO_SLOT ? undefined : leaf.value(slot);
  }

  put(key: number, value: number): void {
    const place = this.#placeOf(key);
    const { leaf } = this.#leaves[place]!;
    const slot = leaf.find(key);
    if ((slot === NO_SLOT || leaf.remove(slot)) && leaf.add(key, value)) return;
    this.#rewrite(place, [...without(leaf, key), [key, value]]);
  }

  /** Leaves never merge. */
  delete(key: number): boolean {
    const place = this.#placeOf(key);
    const { leaf } = this.#leaves[place]!;
    const slot = leaf.find(key);
    if (slot !== NO_SLOT && !leaf.remove(slot)) this.#rewrite(place, without(leaf, key));
    return slot !== NO_SLOT;
  }

  #placeOf(key: number): number {
    return this.#leaves.findLastIndex(({ leastKey }) => leastKey <= key);
  }

  /** Sorts the entries into one fresh leaf, or two. */
  #rewrite(place: number, entries: Entry[]): void {
    entries.sort((one, other) => one[0] - other[0]);
    const pieces =
      entries.length > this.#kind.freshEntries ? [entries, entries.splice(entries.length >> 1)] : [entries];
    const leaves = pieces.map((piece, at) => ({
      leastKey: at > 0 ? piece[0]![0] : (this.#leaves[place]?.leastKey ?? 0),
      leaf: this.#kind.create(this.counts, piece),
    }));
    this.#leaves.splice(place, 1, ...leaves);
  }
}

function without(leaf: Leaf, key: number): Entry[] {
  return leaf.entries().filter((entry) => entry[0] !== key);
}
