// Tells the collector which of a chunk's layers have a piece in a stretch of the device. A chunk may have thousands, so
// the addresses of one with many are read once, and then kept up to date in memory.
import { type Damage, unlessDamaged } from '../../base/errors.js';
import { lowestBit } from '../objects/bits.js';
import { Entry, State } from '../objects/entry.js';
import type { Layer, Layers } from './layers.js';

/** Fewer are as quickly read again. */
const LEAST_LAYERS = 4;
const MOST_PIECES = 2 ** 18;

/** For each piece in turn: its address, and its layer's serial number. */
type Pieces = number[];

const nameOf = (object: number, start: number) => `${object}:${start}`;

export class PieceFinder {
  readonly #layers: Layers;
  readonly #entry = new Entry();
  /** By chunk, oldest first. */
  readonly #known = new Map<string, Pieces>();
  #knownPieces = 0;

  constructor(layers: Layers) {
    this.#layers = layers;
    layers.onStore = (layer) => this.#update(layer);
  }

  /** After damage it gives those that it has found so far. */
  serialsIn(object: number, start: number, from: number, to: number, onDamage: (damage: Damage) => void): number[] {
    const pieces = this.#known.get(nameOf(object, start)) ?? this.#read(object, start, onDamage);
    const serials: number[] = [];
    // A layer's pieces lie together.
    for (let at = 0; at < pieces.length; at += 2) {
      if (pieces[at]! >= from && pieces[at]! < to && serials.at(-1) !== pieces[at + 1]) serials.push(pieces[at + 1]!);
    }
    return serials;
  }

  #read(object: number, start: number, onDamage: (damage: Damage) => void): Pieces {
    const pieces: Pieces = [];
    let layers = 0;
    const scan = () => {
      this.#layers.scan(object, start, (serial, _until, open) => {
        const chunk = open();
        for (let left = chunk.bitmap & ~chunk.sharedBits; left !== 0; left &= left - 1) {
          const { state, address } = chunk.read(lowestBit(left), this.#entry);
          if (state === State.Stored) pieces.push(address, serial);
        }
        return ++layers > 0;
      });
      return layers >= LEAST_LAYERS && pieces.length > 0;
    };
    if (!unlessDamaged(scan, onDamage)) return pieces;
    this.#known.set(nameOf(object, start), pieces);
    this.#grew(pieces.length / 2);
    return pieces;
  }

  #update({ object, start, serial, entries }: Layer): void {
    const pieces = this.#known.size === 0 ? undefined : this.#known.get(nameOf(object, start));
    if (pieces === undefined) return;
    let first = 0;
    while (first < pieces.length && pieces[first + 1] !== serial) first += 2;
    let end = first;
    while (pieces[end + 1] === serial) end += 2;
    const fresh: Pieces = [];
    for (const { state, address } of entries.values()) if (state === State.Stored) fresh.push(address, serial);
    pieces.splice(first, end - first, ...fresh);
    if (pieces.length === 0) this.#known.delete(nameOf(object, start));
    this.#grew((fresh.length - (end - first)) / 2);
  }

  #grew(count: number): void {
    this.#knownPieces += count;
    if (this.#knownPieces <= MOST_PIECES) return;
    for (const [name, pieces] of this.#known) {
      this.#known.delete(name);
      if ((this.#knownPieces -= pieces.length / 2) <= MOST_PIECES / 2) return;
    }
  }
}
