// Cleanses the blocks that a policy names, when the index's owner has time for it.
import type { Block, IndexNode } from './block.js';
import type { BlockWriter } from './block-writer.js';
import type { NodeLoad } from './node-loader.js';
import type { NodeParts } from './parts.js';
import type { CleansingPolicy } from './policies/cleansing.js';

/** A block that finds no place here is named again at its next miss. */
const MAX_WAITING_BLOCKS = 1024;

export class EarlyCleanser {
  readonly #parts: NodeParts;
  readonly #blocks: BlockWriter;
  readonly #policy: CleansingPolicy;
  readonly #waiting = new Set<Block>();

  constructor(parts: NodeParts, blocks: BlockWriter, policy: CleansingPolicy) {
    this.#parts = parts;
    this.#blocks = blocks;
    this.#policy = policy;
  }

  missed(node: IndexNode, load: NodeLoad): void {
    if (this.#policy.missed?.(node, load) && this.#waiting.size < MAX_WAITING_BLOCKS) this.#waiting.add(node.block);
  }

  /** Call it at a spare moment. Returns whether a step is wanted. */
  poll(): boolean {
    const block = this.#waiting.size === 0 ? this.#policy.spare?.(this.#parts) : undefined;
    if (block !== undefined) this.#waiting.add(block);
    return this.#waiting.size > 0;
  }

  /** Cleanses one block, unless it was rewritten while it waited. Returns whether it wrote. */
  step(): boolean {
    for (const block of this.#waiting) {
      this.#waiting.delete(block);
      if (!this.#parts.table.holds(block)) continue;
      this.#blocks.cleanse(block);
      return true;
    }
    return false;
  }
}
