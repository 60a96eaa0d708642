// A node of a rival tree: entries of a few 32-bit words, in the order of their first word, which is the key.
// Nothing changes a node: an edit makes a new one. An inner node's first key is the least that its range takes.
export type Node = Uint32Array;

/** The two keys from here up are marks. */
export const KEY_LIMIT = 2 ** 32 - 2;
export const EMPTY: Node = new Uint32Array(0);

/** What the lab asks of each tree. Keys are below `KEY_LIMIT`, and values have 32 bits. */
export interface KeyIndex {
  get(key: number): number | undefined;
  put(key: number, value: number): void;
  delete(key: number): boolean;
}

/** The ways to read and edit nodes whose entries have `width` words. */
export class Entries {
  readonly width: number;

  constructor(width: number) {
    this.width = width;
  }

  /** How many fit in so many words, of which one holds the count. */
  capacity(words: number): number {
    return Math.floor((words - 1) / this.width);
  }

  count(node: Node): number {
    return node.length / this.width;
  }

  key(node: Node, at: number): number {
    return node[at * this.width]!;
  }

  value(node: Node, at: number): number {
    return node[at * this.width + 1]!;
  }

  /** The last entry whose key is at most `key`, or -1. */
  floor(node: Node, key: number): number {
    let [low, high] = [0, this.count(node)];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.key(node, middle) <= key) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  /** The entry with this key, or -1. */
  find(node: Node, key: number): number {
    const at = this.floor(node, key);
    return at >= 0 && this.key(node, at) === key ? at : -1;
  }

  get(node: Node, key: number): number | undefined {
    const at = this.find(node, key);
    return at < 0 ? undefined : this.value(node, at);
  }

  /** The page of the child whose range holds the key. */
  child(node: Node, key: number): number {
    return this.value(node, this.floor(node, key));
  }

  /** With `words` in place of `count` entries from `at` on. */
  spliced(node: Node, at: number, count: number, words: ArrayLike<number> = EMPTY): Node {
    const result = new Uint32Array(node.length - count * this.width + words.length);
    result.set(node.subarray(0, at * this.width));
    result.set(words, at * this.width);
    result.set(node.subarray((at + count) * this.width), at * this.width + words.length);
    return result;
  }

  /** A leaf with the key put, or without a value deleted. Undefined if there was nothing to delete. */
  edited(leaf: Node, key: number, value?: number): Node | undefined {
    const at = this.find(leaf, key);
    if (value === undefined) return at < 0 ? undefined : this.spliced(leaf, at, 1);
    return this.spliced(leaf, at < 0 ? this.floor(leaf, key) + 1 : at, at < 0 ? 0 : 1, [key, value]);
  }

  /** An inner node without one of its children. The first child's range goes to the second. */
  withoutChild(node: Node, at: number): Node {
    const result = this.spliced(node, at, 1);
    if (result.length > 0) result[0] = node[0]!;
    return result;
  }

  joined(left: Node, right: Node): Node {
    return this.spliced(left, this.count(left), 0, right);
  }

  /** The node itself if it fits, or else the fewest even pieces that do. */
  split(node: Node, capacity: number): Node[] {
    const count = this.count(node);
    if (count <= capacity) return [node];
    const pieces = Math.ceil(count / capacity);
    const startOf = (piece: number) => Math.floor((piece * count) / pieces) * this.width;
    return Array.from({ length: pieces }, (_, piece) => node.slice(startOf(piece), startOf(piece + 1)));
  }
}

/** A key, and a value or a child's page. */
export const PAIRS = new Entries(2);
