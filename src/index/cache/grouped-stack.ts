// An LRU stack that knows a page's distance only to the group, so that a use costs at most one move per group.
// A pool of n shares is taken to hold the top n groups, but for the pages whose present condition asks for more.
import { NO_SLOT, PageLists } from './page-lists.js';

export class GroupedStack {
  readonly #groups: PageLists;
  readonly #groupSizes: Int32Array;
  /** By slot, the present condition: the fewest shares with which the pool got the page at its last use. */
  readonly #conditions: Uint8Array;

  /** `poolSizes` are the frames in a pool of 1, 2, … shares. */
  constructor(poolSizes: readonly number[]) {
    const capacity = (poolSizes.at(-1) ?? 0) + 1;
    this.#groups = new PageLists(capacity, poolSizes.length + 1);
    this.#groupSizes = Int32Array.from(poolSizes, (size, group) => size - (poolSizes[group - 1] ?? 0));
    this.#conditions = new Uint8Array(capacity);
  }

  find(page: number): number {
    return this.#groups.find(page);
  }

  /** The fewest shares with which the pool holds the slot's page; for `NO_SLOT`, more than a pool can have. */
  sharesToHold(slot: number): number {
    if (slot === NO_SLOT) return this.#groupSizes.length + 1;
    return Math.max(this.#groups.listOf(slot) + 1, this.#conditions[slot]!);
  }

  /** Notes a use of the page, found at `slot`, by pools of `shares` or more. It leaves if there is no such pool. */
  place(page: number, slot: number, shares: number): void {
    const groups = this.#groups;
    const sizes = this.#groupSizes;
    if (shares > sizes.length) {
      if (slot !== NO_SLOT) groups.remove(slot);
      return;
    }
    // On top, as in the paper, the page would push down those of pools that never get it; at its own depth, it would
    // leave the larger pools too soon. Halfway predicts best.
    let group = (shares - 1) >> 1;
    if (slot === NO_SLOT) slot = groups.add(page, group);
    else groups.move(slot, group);
    this.#conditions[slot] = shares;
    for (; group < sizes.length; group++) {
      if (groups.size(group) <= sizes[group]!) return;
      groups.move(groups.oldest(group), group + 1);
    }
    groups.remove(groups.oldest(group));
  }

  delete(page: number): void {
    this.#groups.delete(page);
  }
}
