// Liu and Jin, "ZB+-tree: A Novel ZNS SSD-Aware Index Structure". From the top: an interior head, interior nodes,
// leaf heads and leaves. Heads change in place, so a change stops there. A small tree is one leaf head and its leaves.
import { UserError } from '../../base/errors.js';
import { EMPTY, type KeyIndex, type Node, PAIRS } from './entries.js';
import type { ConventionalPages, SequentialPages } from './pages.js';
import { type Body, HEADS, ZbTier } from './zb-tier.js';

interface Path {
  /** Left out while there are two levels. */
  readonly interior: Body | undefined;
  readonly headPage: number;
  readonly leaf: Body;
}

export class ZbTree implements KeyIndex {
  height: 2 | 4 = 2;
  readonly #conventional: ConventionalPages;
  /** Leaves and interior nodes follow the same rules. */
  readonly #tier: ZbTier;
  readonly #headCapacity: number;
  #root: number;

  /** Which sequential zone takes a node changes no count, so there is one run of pages for them all. */
  constructor(conventional: ConventionalPages, sequential: SequentialPages, fanout = Infinity) {
    this.#conventional = conventional;
    this.#tier = new ZbTier(conventional, sequential, fanout);
    this.#headCapacity = Math.min(fanout, HEADS.capacity(conventional.pageWords));
    this.#root = conventional.append(this.#tier.plant(EMPTY));
  }

  get(key: number): number | undefined {
    return PAIRS.get(this.#pathTo(key).leaf.entries, key);
  }

  put(key: number, value: number): void {
    const path = this.#pathTo(key);
    const at = PAIRS.find(path.leaf.entries, key);
    const head = at < 0 ? this.#tier.insert(path.leaf, key, value) : this.#tier.update(path.leaf, at, key, value);
    this.#writeLeafHead(path, head);
  }

  delete(key: number): boolean {
    const path = this.#pathTo(key);
    const at = PAIRS.find(path.leaf.entries, key);
    if (at >= 0) this.#writeLeafHead(path, this.#tier.remove(path.leaf, at));
    return at >= 0;
  }

  #pathTo(key: number): Path {
    const interior = this.height === 4 ? this.#tier.open(this.#conventional.read(this.#root), key) : undefined;
    const headPage = interior ? PAIRS.child(interior.entries, key) : this.#root;
    return { interior, headPage, leaf: this.#tier.open(this.#conventional.read(headPage), key) };
  }

  #writeLeafHead({ interior, headPage, leaf }: Path, head: Node): void {
    if (head === leaf.head) return;
    const isLow = HEADS.count(head) < Math.floor(this.#headCapacity / 2);
    if (isLow && interior && PAIRS.count(interior.entries) > 1) return this.#rebalance(interior, head);
    const [lower, upper] = HEADS.split(head, this.#headCapacity);
    this.#conventional.overwrite(headPage, lower!);
    if (upper === undefined) return;
    const [key, page] = [HEADS.key(upper, 0), this.#conventional.append(upper)];
    if (interior) return this.#writeRoot(interior, this.#tier.insert(interior, key, page));
    this.#root = this.#conventional.append(this.#tier.plant(Uint32Array.of(0, headPage, key, page)));
    this.height = 4;
  }

  /** Leaf heads are kept half full: a low one joins its neighbour, or the two share their entries out. */
  #rebalance(interior: Body, head: Node): void {
    const at = PAIRS.floor(interior.entries, HEADS.key(head, 0));
    const second = Math.max(1, at);
    const [firstPage, secondPage] = [PAIRS.value(interior.entries, second - 1), PAIRS.value(interior.entries, second)];
    const neighbour = this.#conventional.read(at === 0 ? secondPage : firstPage);
    const both = at === 0 ? HEADS.joined(head, neighbour) : HEADS.joined(neighbour, head);
    const [lower, upper] = HEADS.split(both, this.#headCapacity);
    this.#conventional.overwrite(firstPage, lower!);
    if (upper !== undefined) {
      this.#conventional.overwrite(secondPage, upper);
      return this.#writeRoot(interior, this.#tier.update(interior, second, HEADS.key(upper, 0), secondPage));
    }
    this.#conventional.release(secondPage);
    const root = this.#tier.remove(interior, second);
    const onlyLeafHead = this.#tier.uproot(root);
    if (onlyLeafHead === undefined) return this.#writeRoot(interior, root);
    this.#conventional.release(this.#root);
    this.#root = onlyLeafHead;
    this.height = 2;
  }

  #writeRoot(interior: Body, root: Node): void {
    if (HEADS.count(root) > this.#headCapacity) {
      throw new UserError("the ZB+-tree's four levels are full; use fewer keys, or a larger --fanout");
    }
    if (root !== interior.head) this.#conventional.overwrite(this.#root, root);
  }
}
