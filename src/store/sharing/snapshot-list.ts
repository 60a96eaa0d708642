// The snapshots of a volume. Each is a tick of the clock that nothing else has, so it holds exactly what was written
// before that tick and replaced after it.
import type { ByteReader, ByteWriter } from '../../base/codec.js';
import { type Damage, unlessDamaged, verify } from '../../base/errors.js';
import { layout, u16, u48 } from '../../base/layout.js';
import type { Tree } from '../../index/tree.js';
import { SNAPSHOTS_KEY } from './aside.js';

/** A chunk may need 32 layers for each, and they must fit in its bucket. */
export const MAX_SNAPSHOTS = 4000;
export const MAX_SLOT = 2 ** 14 - 1;

/** The name follows. */
const Cell = layout({ lastObject: u48, createdAt: u48, slot: u16 });
/** It shares the field of the slot. */
const INCOMPLETE = 2 ** 15;
export const SNAPSHOT_BYTES = Cell.byteLength;

export interface Snapshot {
  readonly clock: number;
  readonly lastObject: number;
  /** In milliseconds since 1970. */
  readonly createdAt: number;
  /** From 1 to `MAX_SLOT`, and no other snapshot's. It tells this one's inode numbers from theirs. */
  readonly slot: number;
  readonly name: Buffer;
  /** A repair has found that its names and inodes do not agree. */
  isIncomplete?: boolean;
}

export class SnapshotList {
  /** Oldest first. Empty while the list cannot be read. */
  all: Snapshot[] = [];
  count = 0;
  /** How many were deleted, and may still have something set aside. */
  unswept = 0;
  /** The clock of the one that the volume is being taken back to, or 0. */
  restoring = 0;
  isReadable = true;
  readonly #tree: Tree;

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  /** 0 if there is none. */
  get newestClock(): number {
    return this.all.at(-1)?.clock ?? 0;
  }

  /** Whether the object is old enough to be in any. */
  mayHold(object: number): boolean {
    return object > 0 && object <= (this.all.at(-1)?.lastObject ?? 0);
  }

  load(onDamage: (damage: Damage) => void): void {
    const all: Snapshot[] = [];
    const read = () => {
      this.#tree.scan(SNAPSHOTS_KEY, 0, SNAPSHOTS_KEY, (_high, clock, frame, offset, length) => {
        verify(length > Cell.byteLength && all.length < this.count, 'the list of snapshots is damaged');
        const name = Buffer.from(frame.subarray(offset + Cell.byteLength, offset + length));
        const [lastObject, createdAt] = [Cell.lastObject.read(frame, offset), Cell.createdAt.read(frame, offset)];
        const slot = Cell.slot.read(frame, offset);
        const isIncomplete = slot >= INCOMPLETE;
        return all.push({ clock, lastObject, createdAt, slot: slot % INCOMPLETE, name, isIncomplete }) > 0;
      });
      verify(all.length === this.count, 'the list of snapshots is incomplete');
      return true;
    };
    this.isReadable = this.count === 0 || unlessDamaged(read, onDamage) === true;
    this.all = this.isReadable ? all : [];
  }

  add(snapshot: Snapshot): void {
    this.#put(snapshot);
    this.count = this.all.push(snapshot);
  }

  markIncomplete(snapshot: Snapshot): void {
    snapshot.isIncomplete = true;
    this.#put(snapshot);
  }

  remove(snapshot: Snapshot): void {
    this.#tree.delete(SNAPSHOTS_KEY, snapshot.clock);
    this.all = this.all.filter((other) => other !== snapshot);
    this.count = this.all.length;
    this.unswept++;
  }

  /** For a repair, since it works on a list that cannot be read too. */
  removeAll(): void {
    const clocks: number[] = [];
    this.#tree.scan(SNAPSHOTS_KEY, 0, SNAPSHOTS_KEY, (_high, clock) => clocks.push(clock) > 0);
    for (const clock of clocks) this.#tree.delete(SNAPSHOTS_KEY, clock);
    Object.assign(this, { all: [], count: 0, unswept: 1, restoring: 0, isReadable: true });
  }

  /** How many were taken up to this clock. */
  countUpTo(clock: number): number {
    return this.#countWhile((snapshot) => snapshot.clock <= clock);
  }

  /** The places in `all` of those that have the object, and were taken after one clock and up to another. */
  holders(object: number, after: number, until: number): [first: number, end: number] {
    const first = this.#countWhile(({ clock, lastObject }) => clock <= after || lastObject < object);
    return [first, Math.max(first, this.countUpTo(until))];
  }

  encode(out: ByteWriter): void {
    out.varint(this.count).varint(this.unswept).varint(this.restoring);
  }

  replay(reader: ByteReader): void {
    [this.count, this.unswept, this.restoring] = [reader.varint(MAX_SNAPSHOTS), reader.varint(), reader.varint()];
  }

  #put({ clock, lastObject, createdAt, slot, name, isIncomplete }: Snapshot): void {
    const value = Buffer.concat([Buffer.alloc(Cell.byteLength), name]);
    Cell.lastObject.write(value, 0, lastObject);
    Cell.createdAt.write(value, 0, createdAt);
    Cell.slot.write(value, 0, slot + (isIncomplete ? INCOMPLETE : 0));
    this.#tree.put(SNAPSHOTS_KEY, clock, value);
  }

  #countWhile(holds: (snapshot: Snapshot) => boolean): number {
    let first = 0;
    for (let end = this.all.length; first < end;) {
      const middle = (first + end) >>> 1;
      if (holds(this.all[middle]!)) first = middle + 1;
      else end = middle;
    }
    return first;
  }
}
