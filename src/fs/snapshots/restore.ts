// Takes a volume that nobody is using back to a snapshot. Once that is decided, whoever opens it to write finishes it.
import { Damage, Refusal, UserError } from '../../base/errors.js';
import { OBJECT_BLOCK_LIMIT } from '../../store/contract.js';
import { keyOf, kindOfKey, objectOfKey } from '../../store/keys.js';
import { ObjectReader } from '../../store/objects/object-reader.js';
import { SNAPSHOTS_KEY } from '../../store/sharing/aside.js';
import { beginRollBack, changeCells, endRollBack, rollBack } from '../../store/sharing/roll-back.js';
import type { Snapshot } from '../../store/sharing/snapshots.js';
import type { Store } from '../../store/store.js';
import { CellKind, NO_BYTES, VOLUME } from '../cells.js';
import { decodeInode, putInode } from '../inode.js';
import { putInodeCount } from '../inode-table.js';

/** Later snapshots go. A `Filesystem` that was open on the store is of no use afterwards. */
export function restore(store: Store, snapshot: Snapshot): void {
  beginRollBack(store, snapshot);
  finishRestore(store);
}

/** Does nothing unless a restore has been decided. */
export function finishRestore(store: Store): void {
  if (store.engine.sharing.list.restoring === 0) return;
  if (!store.writable) throw new UserError('a restore was cut short; mount the volume writable once, to finish it');
  try {
    rollBack(store);
    store.overcounts.clear();
    recount(store);
    endRollBack(store);
  } catch (error) {
    // Whatever was written from here on would be discarded with the rest.
    if ((error instanceof Damage || error instanceof Refusal) && store.writable) store.close();
    throw error;
  }
}

/** A snapshot keeps neither the list of orphans nor preallocated space, so they and the counts follow from the rest. */
function recount(store: Store): void {
  const reader = new ObjectReader(store.engine);
  const orphans = keyOf(VOLUME, CellKind.Orphan);
  changeCells(store, [orphans, 0], orphans, (_high, number) => () => store.delete(VOLUME, CellKind.Orphan, number));
  let count = 0;
  changeCells(store, [keyOf(VOLUME + 1, 0), 0], SNAPSHOTS_KEY - 1, (high, _low, value) => {
    if (kindOfKey(high) !== CellKind.Inode) return undefined;
    const inode = decodeInode(objectOfKey(high), value);
    count++;
    return () => {
      inode.blocks = reader.countPresent(inode.number, 0, OBJECT_BLOCK_LIMIT);
      putInode(store, inode);
      if (inode.links === 0) store.put(VOLUME, CellKind.Orphan, inode.number, NO_BYTES);
    };
  });
  store.operate('keep', () => putInodeCount(store, count));
}
