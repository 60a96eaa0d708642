// Yang, Wang, Huang, Gong and Chen, "An Efficient Buffer Scheme for Flash-based Databases".
// A change writes one page, which holds its leaf and every node above it. What a split leaves aside takes another.
import { UserError } from '../../base/errors.js';
import { EMPTY, type KeyIndex, type Node, PAIRS } from './entries.js';
import type { KmuCache, KmuFlash } from './kmu-caches.js';
import { KmuLayout } from './kmu-layout.js';
import { NOWHERE, type SequentialPages } from './pages.js';

export type CreateKmuCache = (flash: KmuFlash) => KmuCache;

interface Step {
  readonly page: number;
  readonly node: Node;
}

/** A page that is being put together. */
interface Draft {
  readonly words: Uint32Array;
  levels: number;
}

export class KmuTree implements KeyIndex {
  height = 1;
  readonly #pages: SequentialPages;
  readonly #layout: KmuLayout;
  /** By page, a bit for each level that is in use. */
  readonly #validLevels = new Map<number, number>();
  #cache!: KmuCache;
  /** The root's page stays in the write buffer. */
  #root = EMPTY;
  #rootPage = NOWHERE;

  constructor(pages: SequentialPages, k: number, createCache: CreateKmuCache) {
    this.#pages = pages;
    this.#layout = new KmuLayout(pages.pageWords, k);
    this.useCache(createCache);
  }

  useCache(createCache: CreateKmuCache): void {
    this.#cache = createCache({
      layout: this.#layout,
      height: () => this.height,
      read: (page) => this.#pages.read(page),
      isValid: (page, level) => (this.#validLevels.get(page)! & (1 << level)) !== 0,
    });
  }

  get(key: number): number | undefined {
    let node = this.#root;
    for (let level = this.height - 1; level > 0; level--) node = this.#cache.node(PAIRS.child(node, key), level);
    return PAIRS.get(node, key);
  }

  put(key: number, value: number): void {
    this.#change(key, value);
  }

  /** Nodes never merge: an empty one leaves the tree. */
  delete(key: number): boolean {
    return this.#change(key);
  }

  #change(key: number, value?: number): boolean {
    const path = this.#pathTo(key);
    let node = PAIRS.edited(path[0]!.node, key, value);
    if (node === undefined) return false;
    const drafts: Draft[] = [];
    let level = 1;
    for (; level < this.height || PAIRS.count(node) > this.#layout.capacity(level, level); level++) {
      // Above the old root, a new one starts with a single child.
      node = this.#place(drafts, level, node, path[level]?.node ?? Uint32Array.of(0, NOWHERE), key);
    }
    this.height = node.length === 0 ? 1 : level;
    this.#put(drafts, 0, this.height, this.height, node);
    this.#root = node;
    this.#rootPage = this.#pages.nextPage;
    path.forEach(({ page }, below) => page !== NOWHERE && this.#invalidate(page, below + 1));
    for (const { words, levels } of drafts) this.#validLevels.set(this.#pages.append(words), levels);
    return true;
  }

  /** From the leaf up. */
  #pathTo(key: number): Step[] {
    const path = [{ page: this.#rootPage, node: this.#root }];
    for (let level = this.height - 1; level > 0; level--) {
      const page = PAIRS.child(path[0]!.node, key);
      path.unshift({ page, node: this.#cache.node(page, level).slice() });
    }
    return path;
  }

  /** Puts the key's piece of the node in the first draft and other pieces in later ones. Returns the new parent. */
  #place(drafts: Draft[], level: number, node: Node, parent: Node, key: number): Node {
    const at = PAIRS.floor(parent, key);
    if (node.length === 0) return PAIRS.withoutChild(parent, at);
    const capacity = this.#layout.capacity(level, level + 1);
    if (capacity < 2) throw new UserError(`a kμ-tree's page has no room for ${level + 1} levels; use fewer keys`);
    const pieces = PAIRS.split(node, capacity);
    const keys = pieces.map((piece, number) => (number === 0 ? PAIRS.key(parent, at) : PAIRS.key(piece, 0)));
    const onPath = keys.findLastIndex((least) => least <= key);
    const entries = pieces.flatMap((piece, number) => {
      const draft = number === onPath ? 0 : number < onPath ? number + 1 : number;
      this.#put(drafts, draft, level, level + 1, piece);
      return [keys[number]!, this.#pages.nextPage + draft];
    });
    return PAIRS.spliced(parent, at, 1, entries);
  }

  #put(drafts: Draft[], number: number, level: number, height: number, node: Node): void {
    const draft = (drafts[number] ??= { words: new Uint32Array(this.#layout.pageWords), levels: 0 });
    this.#layout.write(draft.words, level, height, node);
    draft.levels |= 1 << level;
  }

  #invalidate(page: number, level: number): void {
    const levels = this.#validLevels.get(page)! & ~(1 << level);
    this.#cache.forget(page, level, levels === 0);
    if (levels !== 0) return void this.#validLevels.set(page, levels);
    this.#validLevels.delete(page);
    this.#pages.release(page);
  }
}
