// A clone leaves the source's entries in the map, and a shared layer only borrows them, so that it costs the same however
// scattered the source is. A lent entry moves to its layer as it leaves the map. Only the collector changes it before.
import type { Tree } from '../../index/tree.js';
import { Entry } from '../objects/entry.js';
import { asideKey, lastHighOf, LAYERS } from './aside.js';
import { type Layer, type Layers, SHARED } from './layers.js';

const MOST_KNOWN_OBJECTS = 4096;

export class Loans {
  readonly #tree: Tree;
  readonly #layers: Layers;
  /** By object: whether it may have any. It spares all other files a search at each write. */
  readonly #mayLend = new Map<number, boolean>();

  constructor(tree: Tree, layers: Layers) {
    this.#tree = tree;
    this.#layers = layers;
  }

  /** If this is true, `bitsOf` does not use the tree. */
  isKnownFree(object: number): boolean {
    return this.#layers.sharedCount === 0 || this.#mayLend.get(object) === false;
  }

  /** It uses the tree, the first time. */
  mayLend(object: number): boolean {
    let hasLayers = this.#mayLend.get(object);
    if (hasLayers !== undefined) return hasLayers;
    hasLayers = false;
    const first = asideKey({ object, kind: LAYERS, bucket: 0 });
    this.#tree.scan(...first, lastHighOf(object, LAYERS), () => !(hasLayers = true));
    if (this.#mayLend.size >= MOST_KNOWN_OBJECTS) this.#mayLend.clear();
    this.#mayLend.set(object, hasLayers);
    return hasLayers;
  }

  /** The positions of a chunk of the map that are lent. */
  bitsOf(object: number, start: number): number {
    let lent = 0;
    if (!this.isKnownFree(object)) for (const [, bits] of this.#find(object, start, -1)) lent |= bits;
    return lent;
  }

  /** The layers that have borrowed any of these positions, each with those. */
  borrowers(object: number, start: number, bits: number): [layer: Layer, bits: number][] {
    if (this.isKnownFree(object)) return [];
    return this.#find(object, start, bits).map(([serial, lent]) => [this.#layers.load(object, start, serial), lent]);
  }

  /** `clock` is past the time of the map's entry, and before that of any which may follow it. */
  lend(layer: Layer, position: number, clock: number): void {
    layer.entries.set(position, new Entry().setShared(layer.object, layer.start + position, layer.serial, clock));
    if (this.#mayLend.get(layer.object) === false) this.#mayLend.set(layer.object, true);
  }

  #find(object: number, start: number, bits: number): [serial: number, bits: number][] {
    const found: [number, number][] = [];
    if (!this.mayLend(object)) return found;
    this.#layers.scan(object, start, (serial, until, open) => {
      const lent = until === SHARED ? open().sharedBits & bits : 0;
      if (lent !== 0) found.push([serial, lent]);
      return (bits &= ~lent) !== 0;
    });
    return found;
  }
}
