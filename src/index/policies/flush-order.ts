// Which records leave memory first, when the delayed-write buffer is full.
import type { Block, IndexNode } from '../block.js';

export interface Buffered {
  readonly node: IndexNode;
  readonly bytes: number;
}

export interface FlushOrder {
  /** Takes the nodes in the order in which they became dirty, and puts those first that should go first. */
  rank(nodes: Buffered[]): Buffered[];
}

export class OldestFirst implements FlushOrder {
  rank(nodes: Buffered[]): Buffered[] {
    return nodes;
  }
}

/** ZKV's choice among its delta buffers. It fills sectors best. */
export class LargestFirst implements FlushOrder {
  rank(nodes: Buffered[]): Buffered[] {
    return nodes.sort((one, other) => other.bytes - one.bytes);
  }
}

/** After the HF-Tree, which moves a block's updates as a group. Siblings' sectors then share pages. */
export class FullestBlockFirst implements FlushOrder {
  rank(nodes: Buffered[]): Buffered[] {
    const blocks = new Map<Block, { bytes: number; nodes: Buffered[] }>();
    for (const buffered of nodes) {
      const group = blocks.get(buffered.node.block) ?? { bytes: 0, nodes: [] };
      group.bytes += buffered.bytes;
      group.nodes.push(buffered);
      blocks.set(buffered.node.block, group);
    }
    return [...blocks.values()].sort((one, other) => other.bytes - one.bytes).flatMap((group) => group.nodes);
  }
}
