// Algorithm 1 of Salmi, Nacef, Bellatreche and Boukhobza, "What can do Emerging Hardware for your DBMS Buffer?".
// A result goes to RAM if there is room, and else to flash. It is let go as soon as no later query needs it.
import type { Rows } from './warehouse.js';

export type TierName = 'ram' | 'flash';

/** A node is a result's name. */
export interface Policy {
  /** Whether a later query may ask for it. */
  isWanted(node: string): boolean;
  /** The least goes first. */
  worth(node: string): number;
  /** A query has needed it, or would have but for a result further on. */
  used(node: string): void;
}

/** The paper's: it knows the whole workload, and evicts what has been referred to least. */
export class Foresight implements Policy {
  readonly #frequencies = new Map<string, number>();
  readonly #references = new Map<string, number>();

  constructor(nodesByQuery: readonly string[][]) {
    for (const node of nodesByQuery.flat()) this.#frequencies.set(node, (this.#frequencies.get(node) ?? 0) + 1);
  }

  isWanted(node: string): boolean {
    return this.#frequencies.get(node)! > this.worth(node);
  }

  worth(node: string): number {
    return this.#references.get(node) ?? 0;
  }

  used(node: string): void {
    this.#references.set(node, this.worth(node) + 1);
  }
}

export class Recency implements Policy {
  readonly #usedAt = new Map<string, number>();
  #time = 0;

  isWanted(): boolean {
    return true;
  }

  worth(node: string): number {
    return this.#usedAt.get(node)!;
  }

  used(node: string): void {
    this.#usedAt.set(node, ++this.#time);
  }
}

interface Tier {
  readonly name: TierName;
  readonly capacityBytes: number;
  freeBytes: number;
}

interface Held {
  readonly node: string;
  readonly rows: Rows;
  readonly bytes: number;
  readonly tier: Tier;
}

export class ResultCache {
  readonly #policy: Policy;
  readonly #tiers: readonly Tier[];
  readonly #held = new Map<string, Held>();

  constructor(policy: Policy, ramBytes: number, flashBytes: number) {
    this.#policy = policy;
    this.#tiers = [
      { name: 'ram', capacityBytes: ramBytes, freeBytes: ramBytes },
      { name: 'flash', capacityBytes: flashBytes, freeBytes: flashBytes },
    ];
  }

  get(node: string): { rows: Rows; tier: TierName } | undefined {
    const held = this.#held.get(node);
    return held && { rows: held.rows, tier: held.tier.name };
  }

  used(node: string): void {
    this.#policy.used(node);
    const held = this.#held.get(node);
    if (held && !this.#policy.isWanted(node)) this.#release(held);
  }

  /** Returns the tier that took it, if any. The paper evicts one result; with unequal sizes it can take several. */
  offer(node: string, rows: Rows, bytes: number): TierName | undefined {
    const tiers = this.#tiers.filter(({ capacityBytes }) => capacityBytes > 0 && capacityBytes >= bytes);
    if (tiers.length === 0 || !this.#policy.isWanted(node)) return undefined;
    let tier;
    while (!(tier = tiers.find(({ freeBytes }) => freeBytes >= bytes))) this.#release(this.#victimIn(tiers));
    tier.freeBytes -= bytes;
    this.#held.set(node, { node, rows, bytes, tier });
    return tier.name;
  }

  /** Between equals, the one in RAM. */
  #victimIn(tiers: readonly Tier[]): Held {
    return tiers
      .flatMap((tier) => [...this.#held.values()].filter((held) => held.tier === tier))
      .reduce((least, held) => (this.#policy.worth(held.node) < this.#policy.worth(least.node) ? held : least));
  }

  #release({ node, bytes, tier }: Held): void {
    tier.freeBytes += bytes;
    this.#held.delete(node);
  }
}
