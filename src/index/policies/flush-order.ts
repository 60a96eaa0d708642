// Which records leave memory first, when the delayed-write buffer is full.

export interface Buffered {
  readonly node: number;
  readonly group: number;
  readonly bytes: number;
  /** Larger for a node that has been dirty for longer. */
  readonly age: number;
}

export interface FlushOrder {
  /** Puts those first that should go first. */
  rank(nodes: Buffered[]): Buffered[];
}

const olderFirst = (one: Buffered, other: Buffered) => other.age - one.age;

export class OldestFirst implements FlushOrder {
  rank(nodes: Buffered[]): Buffered[] {
    return nodes.sort(olderFirst);
  }
}

/** ZKV's choice among its delta buffers. It fills sectors best. */
export class LargestFirst implements FlushOrder {
  rank(nodes: Buffered[]): Buffered[] {
    return nodes.sort((one, other) => other.bytes - one.bytes || olderFirst(one, other));
  }
}

/** After the HF-Tree, which moves a group's updates as a group. Siblings' sectors then share pages. */
export class FullestGroupFirst implements FlushOrder {
  rank(nodes: Buffered[]): Buffered[] {
    const groups = new Map<number, { bytes: number; nodes: Buffered[] }>();
    for (const buffered of nodes.sort(olderFirst)) {
      const group = groups.get(buffered.group) ?? { bytes: 0, nodes: [] };
      group.bytes += buffered.bytes;
      group.nodes.push(buffered);
      groups.set(buffered.group, group);
    }
    return [...groups.values()].sort((one, other) => other.bytes - one.bytes).flatMap((group) => group.nodes);
  }
}
