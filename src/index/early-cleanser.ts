// Cleanses the groups that a policy names, when the index's owner has time for it.
import type { Group, IndexNode } from './group.js';
import type { GroupWriter } from './group-writer.js';
import type { NodeLoad } from './node-loader.js';
import type { NodeParts } from './parts.js';
import type { CleansingPolicy } from './policies/cleansing.js';

/** A group that finds no place here is named again at its next miss. */
const MAX_WAITING_BLOCKS = 1024;

export class EarlyCleanser {
  readonly #parts: NodeParts;
  readonly #groups: GroupWriter;
  readonly #policy: CleansingPolicy;
  readonly #waiting = new Set<Group>();

  constructor(parts: NodeParts, groups: GroupWriter, policy: CleansingPolicy) {
    this.#parts = parts;
    this.#groups = groups;
    this.#policy = policy;
  }

  missed(node: IndexNode, load: NodeLoad): void {
    if (this.#policy.missed?.(node, load) && this.#waiting.size < MAX_WAITING_BLOCKS) this.#waiting.add(node.group);
  }

  /** Call it at a spare moment. Returns whether a step is wanted. */
  poll(): boolean {
    const group = this.#waiting.size === 0 ? this.#policy.spare?.(this.#parts) : undefined;
    if (group !== undefined) this.#waiting.add(group);
    return this.#waiting.size > 0;
  }

  /** Cleanses one group, unless it was rewritten while it waited. Returns whether it wrote. */
  step(): boolean {
    for (const group of this.#waiting) {
      this.#waiting.delete(group);
      if (!this.#parts.table.holds(group)) continue;
      this.#groups.cleanse(group);
      return true;
    }
    return false;
  }
}
