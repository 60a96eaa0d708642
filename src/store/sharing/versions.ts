// Cells have no time of their own. So before the first change to one since the newest snapshot, its value, or its
// absence, is set aside with that snapshot's clock. A snapshot sees the oldest version that is not older than itself,
// and otherwise the live cell.
import { verify } from '../../base/errors.js';
import { layout, u16, u48 } from '../../base/layout.js';
import type { Tree } from '../../index/tree.js';
import { FIRST_FREE_KIND, LAST_FREE_KIND } from '../contract.js';
import { keyOf } from '../keys.js';
import { asideKey, bucketOfKey, freeSerial, lastHighOf, loadBucket, scanBucket } from './aside.js';
import type { SnapshotList } from './snapshot-list.js';

/** The value follows. `place` is what the bucket leaves open of the position. */
const Header = layout({ until: u48, place: u16 });
const ABSENT = 2 ** 15;
/** The first positions have a bucket each, since long values use them all. The rest are hashes, and seldom meet. */
const OWN_BUCKETS = 1024;
const BUCKET_POSITIONS = 2 ** 14;
const MOST_BATCH_BUCKETS = 128;

export interface Version {
  readonly position: number;
  readonly until: number;
  /** A view. Undefined if there was no such cell. */
  readonly value: Buffer | undefined;
}

type CellVisitor = (position: number, value: Buffer) => boolean;

function bucketOf(position: number): number {
  return Math.min(position, OWN_BUCKETS) + Math.floor(position / BUCKET_POSITIONS);
}

function firstPositionOf(bucket: number): number {
  return bucket <= OWN_BUCKETS ? bucket : (bucket - OWN_BUCKETS) * BUCKET_POSITIONS;
}

export function decodeVersion(bucket: number, frame: Buffer, offset: number, length: number): Version {
  verify(length >= Header.byteLength, 'a cell that was set aside is cut short');
  const place = Header.place.read(frame, offset);
  const position = Math.max(0, bucket - OWN_BUCKETS) * BUCKET_POSITIONS + (place % BUCKET_POSITIONS);
  const value = place & ABSENT ? undefined : frame.subarray(offset + Header.byteLength, offset + length);
  return { position, until: Header.until.read(frame, offset), value };
}

export class Versions {
  readonly #tree: Tree;
  readonly #list: SnapshotList;

  constructor(tree: Tree, list: SnapshotList) {
    this.#tree = tree;
    this.#list = list;
  }

  /** Reads what `preserve` will, for one cell or for all of a kind. */
  prepare(object: number, kind: number, position?: number): void {
    if (!this.#list.mayHold(object)) return;
    if (position !== undefined) loadBucket(this.#tree, { object, kind, bucket: bucketOf(position) });
    else this.#tree.scan(...asideKey({ object, kind, bucket: 0 }), lastHighOf(object, kind), () => true);
  }

  /** Comes before a change to a cell. The cells of object 0 describe the live volume alone. */
  preserve(object: number, kind: number, position: number, isDeleting = false): void {
    if (!this.#list.mayHold(object) || this.#list.restoring !== 0) return;
    // Only a repair changes any other, which no snapshot could read either.
    if (kind < FIRST_FREE_KIND || kind > LAST_FREE_KIND) return;
    const tree = this.#tree;
    const { newestClock } = this.#list;
    const bucket = { object, kind, bucket: bucketOf(position) };
    const serials: number[] = [];
    const covering: { serial: number; isAbsent: boolean }[] = [];
    scanBucket(tree, bucket, (serial, frame, offset, length) => {
      serials.push(serial);
      if (length >= Header.byteLength && Header.until.read(frame, offset) < newestClock) return true;
      const version = decodeVersion(bucket.bucket, frame, offset, length);
      if (version.position === position) covering.push({ serial, isAbsent: version.value === undefined });
      return isDeleting || covering.length === 0;
    });
    // A name that came and went between two snapshots leaves nothing behind.
    if (isDeleting && covering.length === 1 && covering[0]!.isAbsent)
      tree.delete(...asideKey(bucket, covering[0]!.serial));
    if (covering.length > 0) return;
    const value = tree.get(keyOf(object, kind), position);
    if (value === undefined && isDeleting) return;
    const version = Buffer.allocUnsafe(Header.byteLength + (value?.length ?? 0));
    Header.until.write(version, 0, newestClock);
    Header.place.write(version, 0, (position % BUCKET_POSITIONS) + (value ? 0 : ABSENT));
    value?.copy(version, Header.byteLength);
    tree.put(...asideKey(bucket, freeSerial(serials)), version);
  }

  get(clock: number, object: number, kind: number, position: number): Buffer | undefined {
    const version = this.#gather(clock, object, kind, position, 1).versions.find((one) => one.position === position);
    return version ? version.value : this.#tree.get(keyOf(object, kind), position);
  }

  /** As the store's `scan`, in the snapshot with this clock. */
  scan(clock: number, object: number, kind: number, position: number, visit: CellVisitor): void {
    const key = keyOf(object, kind);
    for (let buckets = 1, goesOn = true; goesOn && position < Infinity;) {
      const { versions, end } = this.#gather(clock, object, kind, position, buckets);
      const visitUpTo = (last: number) => {
        let isReplaced = false;
        while (goesOn && versions.length > 0 && versions.at(-1)!.position <= last) {
          const version = versions.pop()!;
          isReplaced = version.position === last;
          if (version.value) goesOn = visit(version.position, version.value);
        }
        return isReplaced;
      };
      this.#tree.scan(key, position, key, (_high, low, frame, offset, length) => {
        if (low >= end) return false;
        if (!visitUpTo(low) && goesOn) goesOn = visit(low, frame.subarray(offset, offset + length));
        return goesOn;
      });
      visitUpTo(Infinity);
      [position, buckets] = [end, Math.min(2 * buckets, MOST_BATCH_BUCKETS)];
    }
  }

  /** The versions that a snapshot sees in the next few buckets, last first, and the position where the next begins. */
  #gather(clock: number, object: number, kind: number, from: number, buckets: number) {
    const seen = new Map<number, Version>();
    let [end, lastBucket] = [Infinity, -1];
    const [firstHigh, firstLow] = asideKey({ object, kind, bucket: bucketOf(from) });
    this.#tree.scan(firstHigh, firstLow, lastHighOf(object, kind), (high, low, frame, offset, length) => {
      const { bucket } = bucketOfKey(high, low);
      if (bucket !== lastBucket && buckets-- === 0) end = firstPositionOf(bucket);
      if (end !== Infinity) return false;
      lastBucket = bucket;
      const { position, until, value } = decodeVersion(bucket, frame, offset, length);
      const isSeen = position >= from && until >= clock && until < (seen.get(position)?.until ?? Infinity);
      if (isSeen) seen.set(position, { position, until, value: value && Buffer.from(value) });
      return true;
    });
    return { versions: [...seen.values()].sort((one, other) => other.position - one.position), end };
  }
}
