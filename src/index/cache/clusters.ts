// Dirty pages by cluster, for CFDC and SAWC. A page stays in the cluster that it had when it joined.

export interface Cluster {
  readonly id: number;
  /** In the order in which they joined. */
  readonly slots: number[];
  timestamp: number;
  /** Its place in `Clusters.all`. */
  index: number;
}

export class Clusters {
  /** None is empty. */
  readonly all: Cluster[] = [];
  readonly #byId = new Map<number, Cluster>();
  readonly #bySlot: (Cluster | undefined)[];

  constructor(frameCount: number) {
    this.#bySlot = new Array<Cluster | undefined>(frameCount).fill(undefined);
  }

  of(slot: number): Cluster | undefined {
    return this.#bySlot[slot];
  }

  /** A cluster that is new gets the timestamp. */
  join(slot: number, id: number, timestamp = 0): void {
    let cluster = this.#byId.get(id);
    if (cluster === undefined) {
      cluster = { id, slots: [], timestamp, index: this.all.length };
      this.#byId.set(id, cluster);
      this.all.push(cluster);
    }
    cluster.slots.push(slot);
    this.#bySlot[slot] = cluster;
  }

  leave(slot: number): void {
    const cluster = this.#bySlot[slot];
    if (cluster === undefined) return;
    this.#bySlot[slot] = undefined;
    cluster.slots.splice(cluster.slots.indexOf(slot), 1);
    if (cluster.slots.length > 0) return;
    this.#byId.delete(cluster.id);
    const last = this.all.pop()!;
    if (last !== cluster) this.all[(last.index = cluster.index)] = last;
  }
}
