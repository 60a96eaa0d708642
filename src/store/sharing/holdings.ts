// Reads what is set aside for snapshots, a bounded batch at a time, and says which snapshots hold each part.
import { type Damage, unlessDamaged } from '../../base/errors.js';
import { SLOT_BYTES } from '../../index/node.js';
import type { Key } from '../../index/split-point.js';
import type { Engine } from '../engine.js';
import { bucketOfKey, LAST_HIGH, LAYERS, SERIAL_LIMIT } from './aside.js';
import { type Layer, SHARED, untilOf } from './layers.js';
import { decodeVersion } from './versions.js';

const BATCH_CELLS = 512;
const BATCH_LAYERS = 32;

export interface HeldVersion {
  readonly key: Key;
  readonly object: number;
  readonly position: number;
  readonly until: number;
  readonly cellBytes: number;
  /** The clock of the version before it, or 0. */
  after: number;
}

export interface Holdings {
  readonly versions: HeldVersion[];
  readonly layers: Layer[];
  /** Undefined at the end. */
  next: Key | undefined;
}

/** A batch has all the versions of a cell, or none. It passes over damage. */
export function readHoldings({ index, sharing }: Engine, from: Key, onDamage: (damage: Damage) => void): Holdings {
  const batch: Holdings = { versions: [], layers: [], next: undefined };
  let [cells, lastHigh, lastBucket] = [0, 0, 0];
  const visit = (high: number, low: number, frame: Buffer, offset: number, length: number) => {
    const { object, kind, bucket } = bucketOfKey(high, low);
    const mayEnd = kind === LAYERS || high !== lastHigh || bucket !== lastBucket;
    if (mayEnd && (cells >= BATCH_CELLS || batch.layers.length >= BATCH_LAYERS)) {
      batch.next = [high, kind === LAYERS ? low : low - (low % SERIAL_LIMIT)];
      return false;
    }
    [cells, lastHigh, lastBucket] = [cells + 1, high, bucket];
    unlessDamaged(() => {
      if (kind !== LAYERS) {
        const { position, until } = decodeVersion(bucket, frame, offset, length);
        batch.versions.push({ key: [high, low], object, position, until, cellBytes: SLOT_BYTES + length, after: 0 });
      } else if (untilOf(frame, offset, length) !== SHARED) {
        batch.layers.push(sharing.layers.decode(high, low, frame.subarray(offset, offset + length)));
      }
    }, onDamage);
    return true;
  };
  index.tree.scan(...from, LAST_HIGH, visit, onDamage);

  const byCell = (one: HeldVersion, other: HeldVersion) => one.key[0] - other.key[0] || one.position - other.position;
  batch.versions.sort((one, other) => byCell(one, other) || one.until - other.until);
  batch.versions.forEach((version, place) => {
    const before = batch.versions[place - 1];
    if (before && byCell(before, version) === 0) version.after = before.until;
  });
  return batch;
}
