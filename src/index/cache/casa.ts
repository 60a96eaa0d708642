// Cost-aware and self-adaptive: Algorithm 2 of Ou, Jin and Härder, "Flash-Aware Buffer Management for Database Systems".
// Each hit that saves I/O moves the clean pool's target towards the pool that earned it.
import type { CacheContext } from './cache-policy.js';
import { NO_SLOT } from './page-lists.js';
import { CLEAN, DIRTY, TwoPools } from './two-pools.js';

export class Casa extends TwoPools {
  override readonly name: string = 'casa';
  protected readonly context: CacheContext;
  #target = 0;

  constructor(context: CacheContext) {
    super(context.frameCount, 0);
    this.context = context;
  }

  override access(page: number, write: boolean): number {
    const { pools } = this;
    const slot = pools.find(page);
    if (slot !== NO_SLOT && pools.listOf(slot) === (write ? DIRTY : CLEAN)) {
      const readShare = 1 / (1 + this.context.writeCost());
      const cleanToDirty = pools.size(CLEAN) / pools.size(DIRTY);
      const change = write ? (readShare - 1) * cleanToDirty : readShare / cleanToDirty;
      this.#target = Math.min(pools.capacity, Math.max(0, this.#target + change));
      this.cleanTarget = Math.floor(this.#target);
    }
    return super.access(page, write);
  }

  protected override victimFor(): number {
    return this.oldestOf(this.pools.size(CLEAN) > this.cleanTarget ? CLEAN : DIRTY);
  }
}
