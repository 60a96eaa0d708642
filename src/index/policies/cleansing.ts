// When a group is cleansed before its log area is full. That costs a rewrite, and makes later misses cheaper.
// A policy only names groups, which may be gone by then: the index cleanses them in the background.
import { type Group, logAreaBytes, type LoneNode, sectorCount, usedLogBytes } from '../group.js';
import type { NodeLoad } from '../node-loader.js';
import type { NodeParts } from '../parts.js';
import { PROGRAM_TO_READ_COST } from '../shape.js';
import { Round } from '../table/id-map.js';

export interface CleansingPolicy {
  /** A miss has loaded the node. Returns whether its group should be cleansed. */
  missed?(node: LoneNode, load: NodeLoad): boolean;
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
  readonly #parts: Pick<NodeParts, 'counters' | 'shape' | 'table'>;
  #fillFactor = 1;
  #misses = 0;
  #recordsBefore = 0;

  constructor(parts: Pick<NodeParts, 'counters' | 'shape' | 'table'>) {
    this.#parts = parts;
  }

  missed(node: LoneNode): boolean {
    const { counters, shape, table } = this.#parts;
    const group = table.group(node.group.id);
    if (this.#misses++ === 0) this.#recordsBefore = counters.records;
    if (this.#misses === WINDOW_MISSES) {
      const readShare = WINDOW_MISSES / (WINDOW_MISSES + counters.records - this.#recordsBefore);
      this.#fillFactor = readShare === 1 ? 0 : readShare >= 0.9 ? 0.25 : readShare >= 0.8 ? 0.5 : 1;
      this.#misses = 0;
    }
    return usedLogBytes(group) > this.#fillFactor * logAreaBytes(group, shape);
  }
}

/** Groups and nodes share these places by their ids. Reads that are spread more widely would take very long to pay. */
const ACCOUNTS = 8191;
const WATCHED_NODES = 65_521;

/**
 * Koltsidas and Viglas's conservative algorithm. A group counts the reads that its log has cost, less the node writes
 * that it has saved, and is cleansed once that would have paid for it.
 */
export class OnceReadsHavePaid implements CleansingPolicy {
  /** The version of the group that each account is for, so a cleansing starts a new one. */
  readonly #versions = new Uint32Array(ACCOUNTS);
  readonly #reads = new Float64Array(ACCOUNTS);
  /** For each node at its last miss: its id, its group's version, and the length of its log. */
  #seen = new Uint32Array(0);

  missed({ group, id }: LoneNode, { logBytes, extraPages }: NodeLoad): boolean {
    const [account, at] = [group.id % ACCOUNTS, 3 * (id % WATCHED_NODES)];
    if (this.#versions[account] !== group.version) {
      if (extraPages === 0 && logBytes === 0) return false;
      this.#versions[account] = group.version;
      this.#reads[account] = 0;
    }
    if (at >= this.#seen.length) {
      const earlier = this.#seen;
      (this.#seen = new Uint32Array(Math.min(3 * WATCHED_NODES, 2 * (at + 3)))).set(earlier);
    }
    const seen = this.#seen;
    const hasChanged = seen[at] === id && seen[at + 1] === group.version && seen[at + 2] !== logBytes;
    seen[at] = id;
    seen[at + 1] = group.version;
    seen[at + 2] = logBytes;
    const rewrite = group.pages.length * (1 + PROGRAM_TO_READ_COST);
    const saved = hasChanged ? rewrite / group.nodeCount : 0;
    return (this.#reads[account] = Math.max(0, this.#reads[account]! + extraPages - saved)) > rewrite;
  }
}

const GROUPS_PER_MOMENT = 256;

/** Ross's background reorganizer: any group with a log, when no node was used since the last spare moment. */
export class WhenIdle implements CleansingPolicy {
  #accessesBefore = -1;
  #groups: Round | undefined;

  spare({ counters, table }: NodeParts): Group | undefined {
    const accesses = counters.hits + counters.misses;
    const isIdle = accesses === this.#accessesBefore;
    this.#accessesBefore = accesses;
    for (const id of (this.#groups ??= new Round(table.groupIds)).next(isIdle ? GROUPS_PER_MOMENT : 0)) {
      if (sectorCount(table.group(id)) > 0) return table.group(id);
    }
    return undefined;
  }
}
