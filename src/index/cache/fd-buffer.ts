// On, Li, He, Wu, Luo and Xu, "FD-Buffer: A Buffer Manager for Databases on Flash Disks".
// Two pools, and an advisor that gives them the split which would have cost least of late.
import { type CacheContext, NO_PAGE } from './cache-policy.js';
import { TwoPools } from './two-pools.js';
import { TwoStack } from './two-stack.js';

/** Windows are counted in evictions: only they move frames between the pools, and each pays for a read. */
const WINDOWS_PER_TURNOVER = 2;
const MIN_WINDOW_EVICTIONS = 128;
/** One window alone is too small a sample, so earlier ones fade by this much each time. */
const HISTORY_WEIGHT = 0.8;

export class FdBuffer extends TwoPools {
  override readonly name = 'fd-buffer';
  readonly #context: CacheContext;
  readonly #windowEvictions: number;
  /** Made at the first eviction: until then the split decides nothing. */
  #estimator: TwoStack | undefined;
  #evictions = 0;

  constructor(context: CacheContext) {
    super(context.frameCount, Math.ceil(context.frameCount / 2));
    this.#context = context;
    this.#windowEvictions = Math.max(MIN_WINDOW_EVICTIONS, context.frameCount / WINDOWS_PER_TURNOVER);
  }

  override access(page: number, write: boolean): number {
    const victim = super.access(page, write);
    if (victim !== NO_PAGE) {
      this.#estimator ??= new TwoStack(this.#context.frameCount);
      if (++this.#evictions >= this.#windowEvictions) this.#advise(this.#estimator);
    }
    this.#estimator?.access(page, write);
    return victim;
  }

  override cleaned(page: number): void {
    super.cleaned(page);
    this.#estimator?.cleaned(page);
  }

  override forget(page: number): void {
    super.forget(page);
    this.#estimator?.forget(page);
  }

  #advise(estimator: TwoStack): void {
    const writeCost = this.#context.writeCost();
    let least = Infinity;
    for (const { cleanFrames, reads, writes } of estimator.predict()) {
      const cost = reads + writes * writeCost;
      if (cost >= least) continue;
      least = cost;
      this.cleanTarget = cleanFrames;
    }
    estimator.age(HISTORY_WEIGHT);
    this.#evictions = 0;
  }
}
