// When a group is cleansed before its log area is full. That costs a rewrite, and makes later misses cheaper.
// A policy only names groups, which may be gone by then: the index cleanses them in the background.
import { type Group, freeSectors, type IndexNode, sectorCount } from '../group.js';
import type { NodeLoad } from '../node-loader.js';
import type { NodeParts } from '../parts.js';
import { PROGRAM_TO_READ_COST } from '../shape.js';

export interface CleansingPolicy {
  /** A miss has loaded the node. Returns whether its group should be cleansed. */
  missed?(node: IndexNode, load: NodeLoad): boolean;
  /** The index's owner has a moment to spare. Returns a group that should be cleansed. */
  spare?(parts: NodeParts): Group | undefined;
}

/** d-IPL's own: never early. */
export class WhenFull implements CleansingPolicy {
  missed(): boolean {
    return false;
  }
}

const WINDOW_MISSES = 256;

/** Per-page logging's fill factor: a log may be half full when 80% of the work is reads, a quarter at 90%, then empty. */
export class AsReadsDominate implements CleansingPolicy {
  readonly #parts: Pick<NodeParts, 'counters' | 'shape'>;
  #fillFactor = 1;
  #misses = 0;
  #recordsBefore = 0;

  constructor(parts: Pick<NodeParts, 'counters' | 'shape'>) {
    this.#parts = parts;
  }

  missed({ group }: IndexNode): boolean {
    const { counters, shape } = this.#parts;
    if (this.#misses++ === 0) this.#recordsBefore = counters.records;
    if (this.#misses === WINDOW_MISSES) {
      const readShare = WINDOW_MISSES / (WINDOW_MISSES + counters.records - this.#recordsBefore);
      this.#fillFactor = readShare === 1 ? 0 : readShare >= 0.9 ? 0.25 : readShare >= 0.8 ? 0.5 : 1;
      this.#misses = 0;
    }
    const used = sectorCount(group);
    return used > this.#fillFactor * (used + freeSectors(group, shape));
  }
}

/**
 * Koltsidas and Viglas's conservative algorithm. A group counts the reads that its log has cost, less the node writes
 * that it has saved, and is cleansed once that would have paid for it.
 */
export class OnceReadsHavePaid implements CleansingPolicy {
  /** A cleansing makes a new group, which starts a new account. */
  readonly #accounts = new WeakMap<Group, { reads: number; logBytes: Map<number, number> }>();

  missed({ group, id }: IndexNode, { logBytes, extraPages }: NodeLoad): boolean {
    let account = this.#accounts.get(group);
    if (account === undefined) this.#accounts.set(group, (account = { reads: 0, logBytes: new Map() }));
    const rewrite = group.pages.length * (1 + PROGRAM_TO_READ_COST);
    const hasChanged = logBytes !== (account.logBytes.get(id) ?? logBytes);
    account.logBytes.set(id, logBytes);
    account.reads = Math.max(0, account.reads + extraPages - (hasChanged ? rewrite / group.nodes.length : 0));
    return account.reads > rewrite;
  }
}

/** Ross's background reorganizer: any group with a log, when no node was used since the last spare moment. */
export class WhenIdle implements CleansingPolicy {
  #accessesBefore = -1;

  spare({ counters, table }: NodeParts): Group | undefined {
    const accesses = counters.hits + counters.misses;
    const isIdle = accesses === this.#accessesBefore;
    this.#accessesBefore = accesses;
    if (isIdle) for (const group of table.groups()) if (sectorCount(group) > 0) return group;
    return undefined;
  }
}
