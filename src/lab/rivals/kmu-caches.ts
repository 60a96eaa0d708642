// Read caches for the kμ-tree. Both have the same frames, of a page each. The root is in neither: it is always in memory.
import type { Node } from './entries.js';
import type { KmuLayout } from './kmu-layout.js';

export interface KmuFlash {
  readonly layout: KmuLayout;
  height(): number;
  read(page: number): Uint32Array;
  /** Whether the tree still refers to this level of the page. */
  isValid(page: number, level: number): boolean;
}

export interface KmuCache {
  /** The result is valid until the next call. */
  node(page: number, level: number): Node;
  /** The tree no longer refers to this node. */
  forget(page: number, level: number, isPageDead: boolean): void;
}

/** Which page each of a few frames holds. */
class FrameList {
  /** The least recently used comes first. */
  readonly #frames = new Map<number, number>();
  readonly #free: number[];

  constructor(frameCount: number) {
    this.#free = Array.from({ length: frameCount }, (_, frame) => frame);
  }

  use(page: number): number | undefined {
    const frame = this.#frames.get(page);
    if (this.#frames.delete(page)) this.#frames.set(page, frame!);
    return frame;
  }

  claim(page: number): number {
    this.forget(page);
    if (this.#free.length === 0) this.forget(this.#frames.keys().next().value!);
    const frame = this.#free.pop()!;
    this.#frames.set(page, frame);
    return frame;
  }

  forget(page: number): void {
    const frame = this.#frames.get(page);
    if (this.#frames.delete(page)) this.#free.push(frame!);
  }
}

/** LRU over whole pages. A frame also holds the page's nodes that are out of date. */
export class PageLru implements KmuCache {
  readonly #flash: KmuFlash;
  readonly #frames: Uint32Array[] = [];
  readonly #list: FrameList;

  constructor(flash: KmuFlash, frameCount: number) {
    this.#flash = flash;
    this.#list = new FrameList(frameCount);
  }

  node(page: number, level: number): Node {
    let frame = this.#list.use(page);
    if (frame === undefined) this.#frames[(frame = this.#list.claim(page))] = this.#flash.read(page);
    return this.#flash.layout.read(this.#frames[frame]!, level, this.#flash.height());
  }

  forget(page: number, _level: number, isPageDead: boolean): void {
    if (isPageDead) this.#list.forget(page);
  }
}

/**
 * LRU-N: each level has its own list, so one frame holds nodes of several pages. The paper reads a page into a frame
 * and moves that frame's upper nodes out first. Copying the new nodes in leaves the same nodes in the cache.
 */
export class NodeLru implements KmuCache {
  readonly #flash: KmuFlash;
  readonly #frames: Uint32Array[];
  readonly #lists: FrameList[] = [];

  constructor(flash: KmuFlash, frameCount: number) {
    this.#flash = flash;
    this.#frames = Array.from({ length: frameCount }, () => new Uint32Array(flash.layout.pageWords));
  }

  node(page: number, level: number): Node {
    if (this.#listOf(level).use(page) === undefined) this.#fetch(page);
    return this.#flash.layout.read(this.#frames[this.#listOf(level).use(page)!]!, level, this.#flash.height());
  }

  forget(page: number, level: number): void {
    this.#listOf(level).forget(page);
  }

  #fetch(page: number): void {
    const { layout } = this.#flash;
    const words = this.#flash.read(page);
    for (let level = 1, height = this.#flash.height(); level < height; level++) {
      if (!this.#flash.isValid(page, level)) continue;
      const frame = this.#frames[this.#listOf(level).claim(page)]!;
      layout.slot(frame, level, height).set(layout.slot(words, level, height));
    }
  }

  #listOf(level: number): FrameList {
    return (this.#lists[level] ??= new FrameList(this.#frames.length));
  }
}
