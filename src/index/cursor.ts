// The way from the root to one leaf, and the range of keys which that leaf covers.
// A key in the same range is found again without the descent, until the tree changes shape.
import { verify } from '../base/errors.js';
import type { NodeCache } from './cache/node-cache.js';
import { cellCount, childOf, keyHigh, keyLow, levelOf, lowerBound } from './node.js';

export class Cursor {
  /** By level, so the leaf comes first. */
  readonly nodes: number[] = [];
  /** By level: the cell followed in each branch, and in the leaf the first cell not below the key. */
  readonly cells: number[] = [];
  rootLevel = 0;
  /** The leaf's frame, until the cache is next asked for a node. */
  frame: Buffer = Buffer.alloc(0);
  /** The first key past the leaf. After damage, the first key past the damaged node. */
  endHigh = 0;
  endLow = 0;
  #startHigh = 0;
  #startLow = 0;
  #valid = false;
  readonly #cache: NodeCache;

  constructor(cache: NodeCache) {
    this.#cache = cache;
  }

  invalidate(): void {
    this.#valid = false;
  }

  /** Returns whether the key is there. */
  seek(root: number, high: number, low: number): boolean {
    const covered =
      this.#valid &&
      (high > this.#startHigh || (high === this.#startHigh && low >= this.#startLow)) &&
      (high < this.endHigh || (high === this.endHigh && low < this.endLow));
    const frame = (this.frame = covered ? this.#cache.get(this.nodes[0]!, false) : this.#descend(root, high, low));
    const cell = (this.cells[0] = lowerBound(frame, 0, high, low));
    return cell < cellCount(frame) && keyLow(frame, cell) === low && keyHigh(frame, cell) === high;
  }

  #descend(node: number, high: number, low: number): Buffer {
    this.#valid = false;
    this.#startHigh = this.#startLow = 0;
    this.endHigh = this.endLow = Infinity;
    let frame = this.#cache.get(node, false);
    for (let level = (this.rootLevel = levelOf(frame)); level > 0; level--) {
      const cell = lowerBound(frame, 1, high, low + 1) - 1;
      if (cell > 0) {
        this.#startHigh = keyHigh(frame, cell);
        this.#startLow = keyLow(frame, cell);
      }
      if (cell + 1 < cellCount(frame)) {
        this.endHigh = keyHigh(frame, cell + 1);
        this.endLow = keyLow(frame, cell + 1);
      }
      this.nodes[level] = node;
      this.cells[level] = cell;
      node = childOf(frame, cell);
      frame = this.#cache.get(node, false);
      verify(levelOf(frame) === level - 1, 'an index node hangs on the wrong level');
    }
    this.nodes[0] = node;
    this.#valid = true;
    return frame;
  }
}
