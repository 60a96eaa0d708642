// Clean-first, dirty-clustered, from Ou, Jin and Härder, "Flash-Aware Buffer Management for Database Systems".
// Dirty pages leave a cluster at a time, those of large, old and sequential clusters first.
import type { CacheContext } from './cache-policy.js';
import { type Cluster, Clusters } from './clusters.js';
import { TwoRegions } from './two-regions.js';

/** Priorities drift with time, so no heap keeps them in order. This many clusters are compared, taking turns. */
const MAX_COMPARED = 32;

export class Cfdc extends TwoRegions {
  override readonly name = 'cfdc';
  readonly #context: CacheContext;
  readonly #clusters: Clusters;
  #victimCluster: Cluster | undefined;
  #time = 0;
  #hand = 0;

  constructor(context: CacheContext) {
    super(context);
    this.#context = context;
    this.#clusters = new Clusters(context.frameCount);
  }

  protected override entered(slot: number): void {
    this.#clusters.join(slot, this.#context.clusterOf(this.pages.pageOf(slot)), this.#time++);
  }

  protected override left(slot: number, isHit: boolean): void {
    if (isHit) this.#clusters.of(slot)!.timestamp = this.#time - 1;
    this.#clusters.leave(slot);
  }

  protected override dirtyVictim(): number {
    if (!this.#victimCluster?.slots.length) this.#victimCluster = this.#lowestCluster();
    return this.#victimCluster.slots[0]!;
  }

  #lowestCluster(): Cluster {
    const { all } = this.#clusters;
    let lowest = all[0]!;
    let least = Infinity;
    for (let left = Math.min(all.length, MAX_COMPARED); left > 0; left--) {
      const cluster = all[(this.#hand = (this.#hand + 1) % all.length)]!;
      const priority = this.#priority(cluster);
      if (priority >= least) continue;
      lowest = cluster;
      least = priority;
    }
    return lowest;
  }

  /** Formula 1. */
  #priority({ slots, timestamp }: Cluster): number {
    let distance = slots.length === 1 ? 1 : 0;
    for (let at = 1; at < slots.length; at++) {
      distance += Math.abs(this.pages.pageOf(slots[at]!) - this.pages.pageOf(slots[at - 1]!));
    }
    return distance / (slots.length ** 2 * (this.#time - timestamp));
  }
}
