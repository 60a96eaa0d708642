// What snapshots and clones keep alive. An entry that leaves the map comes here first: it is set aside if a snapshot
// holds it or it is lent, and a reference gives up its share. On a volume that has neither, all of this rests.
import type { ByteReader, ByteWriter } from '../../base/codec.js';
import { unlessDamaged, verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import type { Engine } from '../engine.js';
import { countBits, hasBit, lowestBit } from '../objects/bits.js';
import type { Keeper } from '../objects/block-map.js';
import type { Chunk } from '../objects/chunk.js';
import { Entry, State } from '../objects/entry.js';
import { type Layer, Layers, SHARED } from './layers.js';
import { Loans } from './loans.js';
import { PieceFinder } from './piece-finder.js';
import { SnapshotList } from './snapshot-list.js';
import { Sweep } from './sweep.js';
import { Versions } from './versions.js';

interface Leaving {
  readonly position: number;
  readonly entry: Entry;
  /** The clock of the newest snapshot that holds it, or 0. */
  readonly until: number;
}

export class Sharing implements Keeper {
  readonly list: SnapshotList;
  readonly layers: Layers;
  readonly loans: Loans;
  readonly pieces: PieceFinder;
  readonly versions: Versions;
  readonly sweep: Sweep;
  readonly #engine: Engine;
  readonly #entry = new Entry();
  #leaving: Leaving[] = [];
  /** Of the chunk that is about to change. */
  #lentBits = 0;

  constructor(engine: Engine) {
    const { tree } = engine.index;
    this.#engine = engine;
    this.list = new SnapshotList(tree);
    this.layers = new Layers(tree, engine.map);
    this.loans = new Loans(tree, this.layers);
    this.pieces = new PieceFinder(this.layers);
    this.versions = new Versions(tree, this.list);
    this.sweep = new Sweep(engine);
  }

  /** Whether anything may be set aside. */
  get isActive(): boolean {
    return this.list.count + this.list.unswept + this.layers.sharedCount > 0;
  }

  /** `beforeLoans` is for a clone, which may make the volume's first. */
  readLayers(object: number, start: number, beforeLoans = false): void {
    const mayLend = (beforeLoans || !this.loans.isKnownFree(object)) && this.loans.mayLend(object);
    if (mayLend || this.list.mayHold(object)) this.layers.prepare(object, start);
  }

  prepare(object: number, start: number): boolean {
    const usesTree = !this.loans.isKnownFree(object);
    this.#lentBits = this.loans.bitsOf(object, start);
    return usesTree;
  }

  take(object: number, chunk: Chunk, start: number, bits: number): number {
    const shared = chunk.sharedBits | this.#lentBits;
    this.#lentBits &= bits & ~chunk.sharedBits;
    if (this.list.count === 0) bits &= shared;
    let taken = 0;
    for (; bits !== 0; bits &= bits - 1) {
      const position = lowestBit(bits);
      const until = this.holderOf(object, start + position, chunk.read(position, this.#entry));
      if (until === 0 && !hasBit(shared, position)) continue;
      this.#leaving.push({ position, entry: chunk.read(position, new Entry()), until });
      taken |= 1 << position;
    }
    return taken;
  }

  keep(object: number, start: number): void {
    const leaving = this.#recall(object, start, this.#leaving.splice(0));
    for (const until of new Set(leaving.map((one) => one.until))) {
      const group = leaving.filter((one) => one.until === until);
      if (until === 0) {
        this.release(group.map(({ entry }) => entry));
        continue;
      }
      const layer = this.layers.open(object, start, until);
      for (const { position, entry } of group) {
        verify(!layer.entries.has(position), 'a snapshot holds two versions of one block');
        layer.entries.set(position, entry);
      }
      this.layers.store(layer);
    }
  }

  /** These entries are gone for good. */
  release(entries: readonly Entry[]): void {
    const { log, onDamage } = this.#engine;
    for (const { state, address, bytes } of entries) {
      if (state === State.Stored) log.zones.release(Math.floor(address / BLOCK_BYTES), bytes);
    }
    for (const [load, positions] of this.layers.referredTo(entries.filter(({ state }) => state === State.Shared))) {
      // A count that damage keeps too high only wastes space, until a repair.
      const layer = unlessDamaged(load, onDamage);
      if (layer === undefined) continue;
      for (const position of positions) layer.counts.set(position, layer.counts.get(position)! - 1);
      this.drop(layer, (position) => layer.counts.get(position)! <= 0);
    }
  }

  /** Stores a layer without some of its entries, which are gone for good. */
  drop(layer: Layer, isUnwanted: (position: number, entry: Entry) => boolean): void {
    const unwanted = [...layer.entries].filter(([position, entry]) => isUnwanted(position, entry));
    for (const [position] of unwanted) layer.entries.delete(position);
    this.layers.store(layer);
    // What was only lent stays the map's.
    const owned = unwanted.filter(([, { state }]) => layer.until !== SHARED || state !== State.Shared);
    this.release(owned.map(([, entry]) => entry));
  }

  /** Among these visible positions, those whose space would not come back if they were written over. It uses the tree. */
  keptBits(object: number, chunk: Chunk, start: number, bits: number): number {
    const mayBeLent = this.loans.isKnownFree(object) ? 0 : bits & ~chunk.sharedBits;
    if (this.list.count === 0) bits &= chunk.sharedBits;
    if ((bits | mayBeLent) === 0) return 0;
    let kept = 0;
    const references = new Map<number, Entry>();
    for (; bits !== 0; bits &= bits - 1) {
      const position = lowestBit(bits);
      if (this.holderOf(object, start + position, chunk.read(position, this.#entry)) !== 0) kept |= 1 << position;
      else if (this.#entry.state === State.Shared) references.set(position, chunk.read(position, new Entry()));
    }
    for (const [position, reference] of references) if (!this.isLast(reference)) kept |= 1 << position;
    return (mayBeLent & ~kept) === 0 ? kept : kept | (mayBeLent & this.loans.bitsOf(object, start));
  }

  /** The same for a range, as a count. It reads the layers that replacing those blocks will. */
  countKept(object: number, firstBlock: number, endBlock: number): number {
    const { frees, map } = this.#engine;
    let count = 0;
    for (let block = firstBlock; this.isActive && block < endBlock;) {
      let start = Infinity;
      map.scan(object, block, (_chunk, next) => ((start = next), false));
      if (start >= endBlock) break;
      this.readLayers(object, start);
      const chunk = map.open(object, start);
      const bits = frees.visibleBits(object, chunk, start) & map.bitsOfRange(start, firstBlock, endBlock);
      count += countBits(this.keptBits(object, chunk, start, bits));
      block = start + map.chunkBlocks;
    }
    return count;
  }

  /** Whether a shared block would go with this reference. */
  isLast(reference: Entry): boolean {
    const count = () => this.layers.countOf(reference);
    return unlessDamaged(count, () => {}) === 1;
  }

  encode(out: ByteWriter): void {
    out.varint(Number(this.isActive));
    if (this.isActive) this.list.encode(out.varint(this.layers.sharedCount));
  }

  replay(reader: ByteReader): void {
    const isActive = reader.varint(1) === 1;
    this.layers.sharedCount = isActive ? reader.varint() : 0;
    if (isActive) this.list.replay(reader);
    else this.list.count = this.list.unswept = this.list.restoring = 0;
  }

  /**
   * The clock of the newest snapshot that holds an entry of the map, or 0. An entry that a pending free hides died at
   * that free's clock. Space that is only preallocated is never held.
   */
  holderOf(object: number, block: number, { state, writtenAt }: Entry): number {
    const { list } = this;
    if (state === State.Preallocated || writtenAt >= list.newestClock) return 0;
    const diedAt = this.#engine.frees.diedAt(object, block, writtenAt);
    const clock = (diedAt === Infinity ? list.all.at(-1) : list.all[list.countUpTo(diedAt - 1) - 1])?.clock ?? 0;
    return clock > writtenAt ? clock : 0;
  }

  /** Lent entries go to their layers. Returns what is left to do, with a reference for each that a snapshot holds. */
  #recall(object: number, start: number, leaving: Leaving[]): Leaving[] {
    const lentBits = this.#lentBits;
    if (lentBits === 0) return leaving;
    for (const [layer, bits] of this.loans.borrowers(object, start, lentBits)) {
      for (const { position, entry, until } of leaving) {
        if (!hasBit(bits, position)) continue;
        layer.entries.get(position)!.copy(entry);
        if (until === 0) continue;
        layer.counts.set(position, layer.counts.get(position)! + 1);
        entry.setShared(object, start + position, layer.serial, entry.writtenAt);
      }
      this.layers.store(layer);
    }
    return leaving.filter(({ position, until }) => until !== 0 || !hasBit(lentBits, position));
  }
}
