// Takes the store back to a snapshot. One commit decides it. What follows frees more than it takes, leaves that
// snapshot and the older ones as they read, and can be run again from its start after a crash.
import { verify } from '../../base/errors.js';
import { checkIndex } from '../../index/check.js';
import type { Key } from '../../index/split-point.js';
import { keyOf, Kind, kindOfKey, objectOfKey } from '../keys.js';
import { lowestBit } from '../objects/bits.js';
import { Chunk } from '../objects/chunk.js';
import { Entry, State } from '../objects/entry.js';
import type { Store } from '../store.js';
import { bucketOfKey, FIRST_ASIDE_KEY, LAST_HIGH, LAYERS, SERIAL_LIMIT, SNAPSHOTS_KEY } from './aside.js';
import { untilOf } from './layers.js';
import type { Snapshot } from './snapshot-list.js';
import { decodeVersion } from './versions.js';

const BATCH_CELLS = 4096;

/** Looks at a cell, which is valid during the call, and returns what to do about it. */
type Planner = (high: number, low: number, value: Buffer) => (() => void) | undefined;

/** Damage is better found now than halfway. */
export function beginRollBack(store: Store, { clock }: Snapshot): void {
  const { index, sharing } = store.engine;
  checkIndex(index, { onCell() {}, onDamage: (_node, _keys, message) => verify(false, message) });
  finishPendingWork(store);
  store.commit();
  store.operate('keep', () => (sharing.list.restoring = clock));
  store.commit();
}

/** Cells and blocks become those of the snapshot, but for the cells of object 0. Preallocated space is given up. */
export function rollBack(store: Store): void {
  const { list } = store.engine.sharing;
  while (list.countUpTo(list.restoring) < list.count) store.operate('keep', () => list.remove(list.all.at(-1)!));
  const snapshot = list.all.at(-1);
  verify(snapshot?.clock === list.restoring, 'the snapshot that is being restored is missing');
  finishPendingWork(store);
  changeCells(store, [keyOf(1, 0), 0], SNAPSHOTS_KEY - 1, removalOfNewer(store, snapshot));
  changeCells(store, FIRST_ASIDE_KEY, LAST_HIGH, returnOfHeld(store, snapshot));
}

export function endRollBack(store: Store): void {
  store.operate('keep', () => (store.engine.sharing.list.restoring = 0));
  store.commit();
}

/** Goes through a range of the tree, and makes the planned changes in bounded operations. */
export function changeCells(store: Store, from: Key | undefined, lastHigh: number, plan: Planner): void {
  while (from !== undefined) {
    const changes: (() => void)[] = [];
    const [firstHigh, firstLow] = from;
    let [cells, bytes] = [0, 0];
    from = undefined;
    store.engine.index.tree.scan(firstHigh, firstLow, lastHigh, (high, low, frame, offset, length) => {
      if (++cells > BATCH_CELLS || 4 * bytes > store.limits.operationBytes) from = [high, low];
      const change = from ? undefined : plan(high, low, frame.subarray(offset, offset + length));
      if (change) bytes += 32 + length;
      if (change) changes.push(change);
      return from === undefined;
    });
    if (changes.length > 0) store.operate('keep', () => changes.forEach((change) => change()));
  }
}

function finishPendingWork(store: Store): void {
  const { fills, frees, sharing } = store.engine;
  const step = () => {
    if (frees.count > 0) frees.step();
    else if (fills.count > 0) fills.step();
    else if (sharing.sweep.isDue) sharing.sweep.step();
  };
  while (frees.count + fills.count > 0 || sharing.sweep.isDue) store.operate('keep', step);
  verify(frees.objects.size === 0, 'damage keeps a deletion from being finished');
}

function removalOfNewer({ engine: { index, map } }: Store, { clock, lastObject }: Snapshot): Planner {
  const [chunk, entry] = [new Chunk(), new Entry()];
  return (high, low, value) => {
    const object = objectOfKey(high);
    if (kindOfKey(high) !== Kind.Chunk) return object > lastObject ? () => index.tree.delete(high, low) : undefined;
    let newer = 0;
    for (let left = chunk.point(value, 0, value.length).bitmap; left !== 0; left &= left - 1) {
      const { state, writtenAt } = chunk.read(lowestBit(left), entry);
      if (writtenAt >= clock || state === State.Preallocated) newer |= left & -left;
    }
    if (newer === 0) return undefined;
    return () => {
      map.open(object, low * map.chunkBlocks);
      map.update(object, low * map.chunkBlocks, 0, newer);
    };
  };
}

/** The sweep has left only what the snapshot sees, among all that is not older than it. */
function returnOfHeld({ engine: { index, map, sharing } }: Store, { clock }: Snapshot): Planner {
  return (high, low, cell) => {
    if (untilOf(cell, 0, cell.length) < clock) return undefined;
    const { object, kind, bucket } = bucketOfKey(high, low);
    if (kind !== LAYERS) {
      const { position, value } = decodeVersion(bucket, Buffer.from(cell), 0, cell.length);
      return () => {
        if (value) index.tree.put(keyOf(object, kind), position, value);
        else index.tree.delete(keyOf(object, kind), position);
        index.tree.delete(high, low);
      };
    }
    // The collector may have moved its pieces by the time that this runs.
    return () => {
      const layer = sharing.layers.load(object, bucket * map.chunkBlocks, low % SERIAL_LIMIT);
      let bits = 0;
      for (const [position, entry] of layer.entries) {
        map.entries[position]!.copy(entry);
        bits |= 1 << position;
      }
      verify((map.open(object, layer.start).bitmap & bits) === 0, 'a snapshot holds two versions of one block');
      map.update(object, layer.start, bits);
      layer.entries.clear();
      sharing.layers.store(layer);
      sharing.layers.backwardMoves++;
    };
  };
}
