// A snapshot as a store of its own, which can only be read.
import { Refusal } from '../../base/errors.js';
import type { Limits, ObjectStore, Space } from '../contract.js';
import type { ObjectReader } from '../objects/object-reader.js';
import type { Store } from '../store.js';
import { seekInPast } from './past.js';
import type { Snapshot } from './snapshot-list.js';

function refuse(): never {
  throw new Refusal('EROFS');
}

export class SnapshotView implements ObjectStore {
  readonly limits: Limits;
  readonly hashKey: Buffer;
  readonly writable = false;
  readonly usesGroups = false;
  readonly keepsBlocks = false;
  readonly overcounts = new Map<number, number>();
  beforeCommit = () => {};
  readonly #store: Store;
  readonly #snapshot: Snapshot;
  readonly #reader: ObjectReader;

  /** All views share one reader, for its buffers. */
  constructor(store: Store, snapshot: Snapshot, reader: ObjectReader) {
    this.limits = store.limits;
    this.hashKey = store.hashKey;
    this.#store = store;
    this.#snapshot = snapshot;
    this.#reader = reader;
  }

  get(object: number, kind: number, position: number): Buffer | undefined {
    const { clock, lastObject } = this.#snapshot;
    if (object === 0) return this.#store.get(object, kind, position);
    return object > lastObject ? undefined : this.#store.engine.sharing.versions.get(clock, object, kind, position);
  }

  scan(object: number, kind: number, position: number, visit: (position: number, value: Buffer) => boolean): void {
    if (object !== 0) this.#store.engine.sharing.versions.scan(this.#snapshot.clock, object, kind, position, visit);
  }

  read(object: number, offset: number, into: Buffer): void {
    this.#reader.clock = this.#snapshot.clock;
    this.#reader.read(object, offset, into);
  }

  seek(object: number, block: number, target: 'data' | 'hole'): number | undefined {
    return seekInPast(this.#store.engine, this.#snapshot.clock, object, block, target);
  }

  get cellCharge(): number {
    return this.#store.cellCharge;
  }

  space(): Space {
    return this.#store.space();
  }

  commit(): void {}

  prefetch(): void {}

  readonly operate = refuse;
  readonly newObject = refuse;
  readonly put = refuse;
  readonly delete = refuse;
  readonly prepareCells = refuse;
  readonly prepareBlock = refuse;
  readonly prepareDiscard = refuse;
  readonly preserve = refuse;
  readonly fit = refuse;
  readonly write = refuse;
  readonly canHold = refuse;
  readonly countKept = refuse;
  readonly preallocate = refuse;
  readonly promise = refuse;
  readonly blank = refuse;
  readonly discard = refuse;
  readonly discardAll = refuse;
  readonly findShareable = refuse;
  readonly share = refuse;
}
