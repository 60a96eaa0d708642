// Takes, deletes and measures the snapshots of an open store. Each change is durable when it returns.
import { Refusal, verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { SLOT_BYTES } from '../../index/node.js';
import type { Key } from '../../index/split-point.js';
import type { ObjectStore } from '../contract.js';
import { lowestBit } from '../objects/bits.js';
import { Entry, State } from '../objects/entry.js';
import { ObjectReader } from '../objects/object-reader.js';
import type { Store } from '../store.js';
import { FIRST_ASIDE_KEY } from './aside.js';
import { readHoldings } from './holdings.js';
import { MAX_SLOT, MAX_SNAPSHOTS, type Snapshot, SNAPSHOT_BYTES } from './snapshot-list.js';
import { SnapshotView } from './view.js';

export type { Snapshot };

export interface SnapshotSummary {
  readonly name: Buffer;
  /** In milliseconds since 1970. */
  readonly createdAt: number;
  /** What deleting it alone would give back. */
  readonly heldBytes: number;
}

const MEASURED_CHUNKS = 64;

export class Snapshots {
  readonly #store: Store;
  #reader: ObjectReader | undefined;
  /** Slots go round, so that a handle on a deleted snapshot does not soon open another. */
  #lastSlot: number;

  constructor(store: Store) {
    this.#store = store;
    this.#lastSlot = store.engine.sharing.list.all.at(-1)?.slot ?? 0;
  }

  /** Oldest first. */
  get all(): readonly Snapshot[] {
    const { list } = this.#store.engine.sharing;
    verify(list.isReadable, 'the list of snapshots is damaged');
    // A restore has already discarded those after its own.
    return list.restoring === 0 ? list.all : list.all.slice(0, list.countUpTo(list.restoring));
  }

  find(name: Buffer): Snapshot | undefined {
    return this.all.find((snapshot) => snapshot.name.equals(name));
  }

  /** `createdAt` is in milliseconds since 1970. */
  create(name: Buffer, createdAt: number): Snapshot {
    const store = this.#store;
    const { counters, log, sharing } = store.engine;
    if (this.find(name)) throw new Refusal('EEXIST');
    if (this.all.length >= MAX_SNAPSHOTS) throw new Refusal('EMLINK');
    // Blocks get their times as they leave the buffer, and inodes their cells at a commit.
    store.commit();
    while (sharing.list.count + sharing.list.unswept > MAX_SNAPSHOTS) this.#sweepSome();
    const taken = new Set(this.all.map(({ slot }) => slot));
    const add = () => {
      do this.#lastSlot = (this.#lastSlot % MAX_SLOT) + 1;
      while (taken.has(this.#lastSlot));
      const clock = Math.max(1, log.clock);
      log.clock = clock + 1;
      const fields = { lastObject: counters.lastObject, createdAt: Math.max(0, Math.floor(createdAt)) };
      sharing.list.add({ ...fields, clock, slot: this.#lastSlot, name: Buffer.from(name) });
    };
    store.operate('grow', add, SLOT_BYTES + SNAPSHOT_BYTES + name.length);
    store.commit();
    return this.all.at(-1)!;
  }

  /** Its space comes back in the background. */
  delete(snapshot: Snapshot): void {
    this.#store.operate('keep', () => this.#store.engine.sharing.list.remove(snapshot));
    this.#store.commit();
  }

  view(snapshot: Snapshot): ObjectStore {
    return new SnapshotView(this.#store, snapshot, (this.#reader ??= new ObjectReader(this.#store.engine)));
  }

  list(): SnapshotSummary[] {
    for (const steps = this.listInSteps(); ;) {
      const step = steps.next();
      if (step.done) return step.value;
    }
  }

  /** Each step is bounded. Changes between them may be missed. */
  *listInSteps(): Generator<void, SnapshotSummary[]> {
    const held = yield* this.#measure();
    return this.all.map((one) => ({ name: one.name, createdAt: one.createdAt, heldBytes: held.get(one) ?? 0 }));
  }

  *#measure(): Generator<void, Map<Snapshot, number>> {
    const store = this.#store;
    const { frees, map, onDamage, sharing } = store.engine;
    const heldBytes = new Map<Snapshot, number>();
    const add = (object: number, after: number, until: number, bytes: () => number) => {
      const [first, end] = sharing.list.holders(object, after, until);
      const only = end === first + 1 ? sharing.list.all[first] : undefined;
      if (only) heldBytes.set(only, (heldBytes.get(only) ?? 0) + bytes());
    };
    if (this.all.length === 0) return heldBytes;
    if (store.writable) store.commit();
    for (; store.writable && frees.count > 0; yield) store.operate('keep', () => frees.count > 0 && frees.step());

    // On a volume that cannot be written, deleted blocks may not have been set aside yet.
    for (const object of store.writable ? [] : [...frees.objects]) {
      for (let block = 0, chunks = MEASURED_CHUNKS; chunks === MEASURED_CHUNKS; yield) {
        const hidden: [Entry, number][] = [];
        chunks = 0;
        map.scan(object, block, (chunk, start) => {
          for (let left = chunk.bitmap & ~frees.currentBits(object, chunk, start); left !== 0; left &= left - 1) {
            const entry = chunk.read(lowestBit(left), new Entry());
            hidden.push([entry, frees.diedAt(object, start + lowestBit(left), entry.writtenAt)]);
          }
          block = start + map.chunkBlocks;
          return ++chunks < MEASURED_CHUNKS;
        });
        for (const [entry, diedAt] of hidden) add(object, entry.writtenAt, diedAt - 1, () => this.#bytesOf(entry));
      }
    }
    for (let from: Key | undefined = FIRST_ASIDE_KEY; from !== undefined; yield) {
      const { versions, layers, next } = readHoldings(store.engine, from, onDamage);
      for (const { object, after, until, cellBytes } of versions)
        add(object, after, until, () => store.cellCharge * cellBytes);
      for (const { object, entries, until } of layers) {
        for (const entry of entries.values()) add(object, entry.writtenAt, until, () => this.#bytesOf(entry));
      }
      from = next;
    }
    return heldBytes;
  }

  /** A shared block comes back only with its last reference. */
  #bytesOf(entry: Entry): number {
    if (entry.state !== State.Shared) return entry.state === State.Preallocated ? 0 : BLOCK_BYTES;
    return this.#store.engine.sharing.isLast(entry) ? BLOCK_BYTES : 0;
  }

  #sweepSome(): void {
    const { sweep } = this.#store.engine.sharing;
    this.#store.operate('keep', () => sweep.isDue && sweep.step());
  }
}
