// Keys for what is set aside. They lie above all objects, so the live tree's leaves stay as dense as they were.
// All that is kept of one cell or chunk lies together in a bucket, under serial numbers that say nothing of order.
import { verify } from '../../base/errors.js';
import type { Key } from '../../index/split-point.js';
import type { Tree, Visitor } from '../../index/tree.js';
import { keyOf, kindOfKey, OBJECT_LIMIT, objectOfKey } from '../keys.js';

export const SERIAL_LIMIT = 2 ** 17;
/** A bucket's number has 35 bits. The top four share a byte with the kind. */
const LOW_BUCKETS = 2 ** 48 / SERIAL_LIMIT;
const HIGH_BUCKETS = 16;

/** The kind of a chunk's layers. Other kinds are those of the cells. */
export const LAYERS = 0;
/** Object 0 has nothing set aside, so the snapshots are listed in its place. */
export const SNAPSHOTS_KEY = keyOf(OBJECT_LIMIT, 0);
export const FIRST_ASIDE_KEY: Key = [keyOf(OBJECT_LIMIT + 1, 0), 0];
export const LAST_HIGH = 2 ** 48 - 1;

export interface Bucket {
  readonly object: number;
  readonly kind: number;
  readonly bucket: number;
}

export function isAside(high: number): boolean {
  return high >= SNAPSHOTS_KEY;
}

export function isLayer(high: number): boolean {
  return high > SNAPSHOTS_KEY && kindOfKey(high) < HIGH_BUCKETS;
}

export function asideKey({ object, kind, bucket }: Bucket, serial = 0): Key {
  const high = keyOf(OBJECT_LIMIT + object, kind * HIGH_BUCKETS + Math.floor(bucket / LOW_BUCKETS));
  return [high, (bucket % LOW_BUCKETS) * SERIAL_LIMIT + serial];
}

export function lastHighOf(object: number, kind: number): number {
  return keyOf(OBJECT_LIMIT + object, (kind + 1) * HIGH_BUCKETS - 1);
}

export function bucketOfKey(high: number, low: number): Bucket {
  return {
    object: objectOfKey(high) - OBJECT_LIMIT,
    kind: Math.floor(kindOfKey(high) / HIGH_BUCKETS),
    bucket: (kindOfKey(high) % HIGH_BUCKETS) * LOW_BUCKETS + Math.floor(low / SERIAL_LIMIT),
  };
}

export type BucketVisitor = (serial: number, frame: Buffer, offset: number, length: number) => boolean;

/** It reads only the leaves that the bucket lies in, so damage in the next is never in its way. */
export function scanBucket(tree: Tree, bucket: Bucket, visit: BucketVisitor): void {
  const [high, first] = asideKey(bucket);
  const end = first + SERIAL_LIMIT;
  const visitCell: Visitor = (_high, low, frame, offset, length) =>
    low < end && visit(low - first, frame, offset, length);
  tree.scan(high, first, high, visitCell, undefined, end);
}

/** Meets any damage that `scanBucket` would. */
export function loadBucket(tree: Tree, bucket: Bucket): void {
  const [high, first] = asideKey(bucket);
  tree.load(high, first, first + SERIAL_LIMIT);
}

/** `used` ascends. Serials are taken downwards, so that a search for the newest mostly ends at once. */
export function freeSerial(used: readonly number[]): number {
  const lowest = used[0] ?? SERIAL_LIMIT;
  const serial = lowest > 0 ? lowest - 1 : used.findLast((other, place) => used[place - 1] !== other - 1)! - 1;
  const found = serial >= 0 ? serial : used.length;
  verify(found < SERIAL_LIMIT, 'too much is set aside under one key');
  return found;
}
