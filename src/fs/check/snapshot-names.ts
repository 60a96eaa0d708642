// Tells in which snapshots names and inodes disagree, with the sums of `NameSums`. Each cell adds its part once, for the
// whole stretch of snapshots that see it, so a thousand snapshots take little longer than one.
import { unlessDamaged, verify } from '../../base/errors.js';
import type { Key } from '../../index/split-point.js';
import { keyOf, kindOfKey, objectOfKey } from '../../store/keys.js';
import { bucketOfKey, FIRST_ASIDE_KEY, SNAPSHOTS_KEY } from '../../store/sharing/aside.js';
import { readHoldings } from '../../store/sharing/holdings.js';
import type { Snapshot } from '../../store/sharing/snapshots.js';
import { decodeVersion } from '../../store/sharing/versions.js';
import type { Store } from '../../store/store.js';
import { CellKind, ROOT, VOLUME } from '../cells.js';
import { decodeEntry, Directories } from '../directories.js';
import { decodeInode, FileType } from '../inode.js';
import { addClaim, LANES } from './name-sums.js';

/** In the place of a type, for claims that are no names. */
const Claim = { Subdirectory: 1, Senseless: 2 } as const;

/** It leaves out those that a repair has already told of. The whole index must be readable. */
export function findUnsoundSnapshots(store: Store): Snapshot[] {
  const { index, sharing } = store.engine;
  const { list } = sharing;
  if (list.all.length === 0 || list.restoring !== 0) return [];
  const directories = new Directories(store);
  /** For each snapshot: how its sums differ from those of the one before. */
  const changes = new Int32Array((list.all.length + 1) * LANES);
  const part = new Int32Array(LANES);

  function claim(object: number, kind: number, position: number, value: Buffer, sign: number): true {
    if (kind === CellKind.Entry) {
      const { name, inode, type } = decodeEntry(position, value);
      verify(directories.isInPlace(name, position), 'an entry lies where no lookup would find it');
      addClaim(part, inode, type, object, sign);
      if (type === FileType.Directory) addClaim(part, object, Claim.Subdirectory, 0, sign);
    } else if (kind === CellKind.Inode) {
      const { type, links, parent, isDirectory } = decodeInode(object, value);
      if (links > 0) addClaim(part, object, type, parent, -sign * (isDirectory ? 1 : links));
      if (links > 0 && isDirectory) addClaim(part, object, Claim.Subdirectory, 0, sign * (2 - links));
    }
    return true;
  }

  function add(object: number, kind: number, position: number, value: Buffer | undefined, sign: number): void {
    const note = () => addClaim(part, object, Claim.Senseless, 0, sign);
    if (value) unlessDamaged(() => claim(object, kind, position, value, sign), note);
  }

  function spread([first, end]: [number, number]): void {
    part.forEach((sum, lane) => ((changes[first * LANES + lane]! += sum), (changes[end * LANES + lane]! -= sum)));
    part.fill(0);
  }

  // The root has no name, and is its own parent.
  addClaim(part, ROOT, FileType.Directory, ROOT, 1);
  spread([0, list.all.length]);
  const lastHigh = Math.min(keyOf(list.all.at(-1)!.lastObject + 1, 0), SNAPSHOTS_KEY) - 1;
  index.tree.scan(keyOf(VOLUME + 1, 0), 0, lastHigh, (high, position, frame, offset, length) => {
    if (!bearsOnNames(kindOfKey(high))) return true;
    add(objectOfKey(high), kindOfKey(high), position, frame.subarray(offset, offset + length), 1);
    spread(list.holders(objectOfKey(high), 0, Infinity));
    return true;
  });
  // A version stands in for the live cell.
  for (let from: Key | undefined = FIRST_ASIDE_KEY; from !== undefined;) {
    const { versions, next } = readHoldings(store.engine, from, () => {});
    for (const { key, object, position, after, until } of versions) {
      const { kind, bucket } = bucketOfKey(...key);
      if (!bearsOnNames(kind)) continue;
      const cell = index.tree.get(...key)!;
      add(object, kind, position, decodeVersion(bucket, cell, 0, cell.length).value, 1);
      add(object, kind, position, store.get(object, kind, position), -1);
      spread(list.holders(object, after, until));
    }
    from = next;
  }
  return list.all.filter(({ isIncomplete }, place) => {
    for (let lane = 0; lane < LANES; lane++) part[lane]! += changes[place * LANES + lane]!;
    return !isIncomplete && part.some((sum) => sum !== 0);
  });
}

export function pathOfSnapshot({ name }: Snapshot): string {
  return `/.snapshots/${name.toString()}`;
}

function bearsOnNames(kind: number): boolean {
  return kind === CellKind.Inode || kind === CellKind.Entry;
}
