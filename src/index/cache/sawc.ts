// CASA with the same paper's clustered write: a dirty victim takes along those of its cluster that change no more often.
// They are written out, and keep their frames.
import type { CacheContext } from './cache-policy.js';
import { Casa } from './casa.js';
import { Clusters } from './clusters.js';
import { NO_SLOT } from './page-lists.js';

export class Sawc extends Casa {
  override readonly name = 'sawc';
  readonly #clusters: Clusters;
  /** By slot: the writes since the page got its frame. */
  readonly #updates: Float64Array;

  constructor(context: CacheContext) {
    super(context);
    this.#clusters = new Clusters(context.frameCount);
    this.#updates = new Float64Array(context.frameCount);
  }

  override access(page: number, write: boolean): number {
    const victim = super.access(page, write);
    if (!write) return victim;
    const slot = this.pools.find(page);
    this.#updates[slot]!++;
    if (this.#clusters.of(slot) === undefined) this.#clusters.join(slot, this.context.clusterOf(page));
    return victim;
  }

  override cleaned(page: number): void {
    const slot = this.pools.find(page);
    if (slot !== NO_SLOT) this.#clusters.leave(slot);
    super.cleaned(page);
  }

  override forget(page: number): void {
    const slot = this.pools.find(page);
    if (slot !== NO_SLOT) this.#vacate(slot);
    super.forget(page);
  }

  protected override victimFor(): number {
    const victim = super.victimFor();
    for (const slot of this.#clusters.of(victim)?.slots ?? []) {
      if (this.#updates[slot]! <= this.#updates[victim]!) this.context.writeOut(this.pools.pageOf(slot));
    }
    this.#vacate(victim);
    return victim;
  }

  #vacate(slot: number): void {
    this.#clusters.leave(slot);
    this.#updates[slot] = 0;
  }
}
