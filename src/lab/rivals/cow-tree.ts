// A copy-on-write B+-tree: a change appends its leaf and every node above it. Nodes are kept half full.
import { EMPTY, type KeyIndex, type Node, PAIRS } from './entries.js';
import type { SequentialPages } from './pages.js';

export class CowTree implements KeyIndex {
  height = 1;
  readonly #pages: SequentialPages;
  readonly #capacity: number;
  #root: number;

  constructor(pages: SequentialPages, fanout = Infinity) {
    this.#pages = pages;
    this.#capacity = Math.min(fanout, PAIRS.capacity(pages.pageWords));
    this.#root = pages.append(EMPTY);
  }

  get(key: number): number | undefined {
    let node = this.#pages.read(this.#root);
    for (let level = this.height; level > 1; level--) node = this.#pages.read(PAIRS.child(node, key));
    return PAIRS.get(node, key);
  }

  put(key: number, value: number): void {
    this.#change(key, value);
  }

  delete(key: number): boolean {
    return this.#change(key);
  }

  #change(key: number, value?: number): boolean {
    let root = this.#changed(this.#root, this.height, key, value);
    if (root === undefined) return false;
    if (PAIRS.count(root) > this.#capacity) {
      root = Uint32Array.from(this.#write(root, 0));
      this.height++;
    }
    const handsOver = this.height > 1 && PAIRS.count(root) === 1;
    if (handsOver) this.height--;
    this.#root = handsOver ? PAIRS.value(root, 0) : this.#pages.append(root);
    return true;
  }

  /** Releases the page, and returns what it should now hold, which may be too much or too little. */
  #changed(page: number, level: number, key: number, value?: number): Node | undefined {
    const node = this.#pages.read(page);
    const result = level === 1 ? PAIRS.edited(node, key, value) : this.#changedBelow(node, level, key, value);
    if (result !== undefined) this.#pages.release(page);
    return result;
  }

  #changedBelow(node: Node, level: number, key: number, value?: number): Node | undefined {
    const at = PAIRS.floor(node, key);
    const child = this.#changed(PAIRS.value(node, at), level - 1, key, value);
    if (child === undefined) return undefined;
    if (PAIRS.count(child) >= Math.floor(this.#capacity / 2)) {
      return PAIRS.spliced(node, at, 1, this.#write(child, PAIRS.key(node, at)));
    }
    // The two become one, or share their entries out.
    const first = Math.max(0, at - 1);
    const neighbourPage = PAIRS.value(node, at === 0 ? 1 : first);
    const neighbour = this.#pages.read(neighbourPage);
    this.#pages.release(neighbourPage);
    const both = at === 0 ? PAIRS.joined(child, neighbour) : PAIRS.joined(neighbour, child);
    return PAIRS.spliced(node, first, 2, this.#write(both, PAIRS.key(node, first)));
  }

  /** Appends the node, in pieces if need be, and returns their entries for its parent. */
  #write(node: Node, leastKey: number): number[] {
    return PAIRS.split(node, this.#capacity).flatMap((piece, at) => [
      at === 0 ? leastKey : PAIRS.key(piece, 0),
      this.#pages.append(piece),
    ]);
  }
}
