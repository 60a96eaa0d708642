// FD-Buffer's buffer manager (Algorithms 1 and 2): a clean and a dirty pool, each in LRU order.
// Pools move towards their targets only as pages are evicted.
import { type CachePolicy, NO_PAGE } from './cache-policy.js';
import { NO_SLOT, PageLists } from './page-lists.js';

export const CLEAN = 0;
export const DIRTY = 1;

/** By itself, FD-Buffer with a fixed split. */
export class TwoPools implements CachePolicy {
  readonly name: string = 'fixed-split';
  cleanTarget: number;
  protected readonly pools: PageLists;

  constructor(frameCount: number, cleanTarget: number) {
    this.pools = new PageLists(frameCount, 2);
    this.cleanTarget = cleanTarget;
  }

  access(page: number, write: boolean): number {
    const { pools } = this;
    const slot = pools.find(page);
    if (slot !== NO_SLOT) {
      pools.move(slot, write ? DIRTY : pools.listOf(slot));
      return NO_PAGE;
    }
    const victim = pools.isFull ? pools.remove(this.victimFor(write)) : NO_PAGE;
    pools.add(page, write ? DIRTY : CLEAN);
    return victim;
  }

  cleaned(page: number): void {
    const slot = this.pools.find(page);
    if (slot !== NO_SLOT && this.pools.listOf(slot) === DIRTY) this.pools.move(slot, CLEAN);
  }

  forget(page: number): void {
    this.pools.delete(page);
  }

  /** A pool over its target gives up the frame; with both on target, the pool that the new page joins. */
  protected victimFor(write: boolean): number {
    const excess = this.pools.size(CLEAN) - this.cleanTarget;
    return this.oldestOf(excess > 0 || (excess === 0 && !write) ? CLEAN : DIRTY);
  }

  /** The oldest slot of `pool`, or of the other where that is empty. */
  protected oldestOf(pool: number): number {
    return this.pools.oldest(this.pools.size(pool) > 0 ? pool : 1 - pool);
  }
}
