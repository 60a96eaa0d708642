// Which records leave memory first, when the delayed-write buffer is full.
import type { Group, IndexNode } from '../group.js';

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

/** After the HF-Tree, which moves a group's updates as a group. Siblings' sectors then share pages. */
export class FullestGroupFirst implements FlushOrder {
  rank(nodes: Buffered[]): Buffered[] {
    const groups = new Map<Group, { bytes: number; nodes: Buffered[] }>();
    for (const buffered of nodes) {
      const group = groups.get(buffered.node.group) ?? { bytes: 0, nodes: [] };
      group.bytes += buffered.bytes;
      group.nodes.push(buffered);
      groups.set(buffered.node.group, group);
    }
    return [...groups.values()].sort((one, other) => other.bytes - one.bytes).flatMap((group) => group.nodes);
  }
}
