// The kμ-tree's page: the leaf takes the share k of it, the next level k of the rest, and the root all that is left.
// Levels count from 1 at the leaves. A level below the root keeps its place as the tree grows.
import { type Node, PAIRS } from './entries.js';

export class KmuLayout {
  readonly pageWords: number;
  readonly #k: number;

  constructor(pageWords: number, k: number) {
    this.pageWords = pageWords;
    this.#k = k;
  }

  capacity(level: number, height: number): number {
    return PAIRS.capacity(this.#end(level) - this.#start(level, height));
  }

  /** The level's part of the page. */
  slot(page: Uint32Array, level: number, height: number): Uint32Array {
    return page.subarray(this.#start(level, height), this.#end(level));
  }

  read(page: Uint32Array, level: number, height: number): Node {
    const start = this.#start(level, height);
    return page.subarray(start + 1, start + 1 + page[start]! * PAIRS.width);
  }

  write(page: Uint32Array, level: number, height: number, node: Node): void {
    const slot = this.slot(page, level, height);
    slot[0] = PAIRS.count(node);
    slot.set(node, 1);
  }

  #start(level: number, height: number): number {
    return level === height ? 0 : this.#end(level + 1);
  }

  #end(level: number): number {
    return Math.round((1 - this.#k) ** (level - 1) * this.pageWords);
  }
}
