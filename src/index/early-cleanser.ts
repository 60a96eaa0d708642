// Cleanses the groups that a policy names, when the index's owner has time for it.
import type { LoneNode } from './group.js';
import type { GroupWriter } from './group-writer.js';
import type { NodeLoad } from './node-loader.js';
import type { NodeParts } from './parts.js';
import type { CleansingPolicy } from './policies/cleansing.js';

/** A group that finds no place here is named again at its next miss. */
const MAX_WAITING_GROUPS = 1024;

export class EarlyCleanser {
  readonly #parts: NodeParts;
  readonly #groups: GroupWriter;
  readonly #policy: CleansingPolicy;
  /** By id, with the version that was named. */
  readonly #waiting = new Map<number, number>();

  constructor(parts: NodeParts, groups: GroupWriter, policy: CleansingPolicy) {
    this.#parts = parts;
    this.#groups = groups;
    this.#policy = policy;
  }

  missed(node: LoneNode, load: NodeLoad): void {
    const { id, version } = node.group;
    if (this.#policy.missed?.(node, load) && this.#waiting.size < MAX_WAITING_GROUPS) this.#waiting.set(id, version);
  }

  /** Call it at a spare moment. Returns whether a step is wanted. */
  poll(): boolean {
    const group = this.#waiting.size === 0 ? this.#policy.spare?.(this.#parts) : undefined;
    if (group !== undefined) this.#waiting.set(group.id, group.version);
    return this.#waiting.size > 0;
  }

  /** Cleanses one group, unless it was rewritten while it waited. Returns whether it wrote. */
  step(): boolean {
    const { table } = this.#parts;
    for (const [id, version] of this.#waiting) {
      this.#waiting.delete(id);
      if (!table.holds({ id, version })) continue;
      this.#groups.cleanse(table.group(id));
      return true;
    }
    return false;
  }
}
