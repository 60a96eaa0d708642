// Counts the references to shared blocks afresh, for a check and for a repair. A check passes over nodes that cannot be
// read. A repair must stop at them, or it would free blocks whose references lie there.
import { type Damage, unlessDamaged } from '../../base/errors.js';
import type { Key } from '../../index/split-point.js';
import type { Engine } from '../engine.js';
import { Kind, kindOfKey, objectOfKey } from '../keys.js';
import { lowestBit } from '../objects/bits.js';
import { Chunk } from '../objects/chunk.js';
import { Entry, State } from '../objects/entry.js';
import { bucketOfKey, FIRST_ASIDE_KEY, isAside, isLayer, LAST_HIGH, SERIAL_LIMIT } from '../sharing/aside.js';
import { type Layer, readLent, SHARED, untilOf } from '../sharing/layers.js';

export interface Reference {
  readonly object: number;
  readonly block: number;
  /** Of the held layer that it lies in, if it is not in the map. */
  readonly serial: number | undefined;
  readonly entry: Entry;
}

export interface Audit {
  sharedCount: number;
  /** Those whose counts were wrong, with the right ones. */
  readonly miscounted: Layer[];
  /** Shared blocks that are referred to, and not there. */
  readonly missing: Set<string>;
}

const BATCH_LAYERS = 64;

const ignore = () => {};

type OnDamage = ((damage: Damage) => void) | undefined;

export function nameOfShared(object: number, block: number, serial: number): string {
  return `${object}:${block}:${serial}`;
}

/** `onLent` gets each entry of the map that a layer has borrowed. */
export function auditReferences(
  engine: Engine,
  onDamage?: OnDamage,
  onLent?: (layer: Layer, position: number, entry: Entry) => void,
): Audit {
  const { map } = engine;
  /** By the name of a layer's first block, and then by position. */
  const counted = new Map<string, number[]>();
  forEachReference(engine, onDamage, ({ entry: { originObject, originBlock, originSerial } }) => {
    const name = nameOfShared(originObject, map.startOf(originBlock), originSerial);
    const counts = counted.get(name) ?? new Array<number>(map.chunkBlocks).fill(0);
    counted.set(name, counts);
    counts[originBlock % map.chunkBlocks]!++;
  });
  const audit: Audit = { sharedCount: 0, miscounted: [], missing: new Set() };
  for (const layer of sharedLayers(engine, onDamage)) {
    const counts = counted.get(nameOfShared(layer.object, layer.start, layer.serial)) ?? [];
    const lent = lentEntries(engine, layer, onDamage);
    let isRight = true;
    for (const [position, stored] of layer.counts) {
      const entry = lent.get(position);
      if (entry) onLent?.(layer, position, entry);
      // The references to a loan that stands for nothing stay counted, and so are found missing.
      const count = lent.has(position) && !entry ? 0 : (counts[position] ?? 0);
      isRight &&= count > 0 && count === stored;
      layer.counts.set(position, count);
      if (count > 0) counts[position] = 0;
    }
    audit.sharedCount++;
    if (!isRight) audit.miscounted.push(layer);
  }
  for (const [name, counts] of counted) {
    const [object, start, serial] = name.split(':').map(Number) as [number, number, number];
    counts.forEach((count, position) => count > 0 && audit.missing.add(nameOfShared(object, start + position, serial)));
  }
  return audit;
}

/** The references to any of these shared blocks, in the order of their keys. */
export function findReferences(engine: Engine, names: ReadonlySet<string>, onDamage?: OnDamage): Reference[] {
  const found: Reference[] = [];
  if (names.size === 0) return found;
  forEachReference(engine, onDamage, (reference) => {
    const { originObject, originBlock, originSerial } = reference.entry;
    if (names.has(nameOfShared(originObject, originBlock, originSerial))) found.push(reference);
  });
  return found;
}

/** Makes the counts true. A reference to a block that is gone becomes a lost block, before another can take its key. */
export function mendReferences(engine: Engine): void {
  const { map, sharing } = engine;
  const { sharedCount, miscounted, missing } = auditReferences(engine);
  sharing.layers.sharedCount = sharedCount;
  for (const layer of miscounted) sharing.drop(layer, (position) => layer.counts.get(position) === 0);
  for (const { object, block, serial, entry } of findReferences(engine, missing)) {
    const start = map.startOf(block);
    if (serial === undefined) {
      map.open(object, start);
      map.entries[block - start]!.setUnstored(State.Lost, entry.writtenAt);
      map.update(object, start, 1 << (block - start), 0, 0);
      continue;
    }
    const layer = sharing.layers.load(object, start, serial);
    layer.entries.set(block - start, entry.setUnstored(State.Lost, entry.writtenAt));
    sharing.layers.store(layer);
  }
}

/** It reads a batch at a time, so the caller may use the tree. */
function* sharedLayers({ index, sharing }: Engine, onDamage: OnDamage): Generator<Layer> {
  for (let from: Key | undefined = FIRST_ASIDE_KEY; from !== undefined;) {
    const batch: Layer[] = [];
    const visit = (high: number, low: number, frame: Buffer, offset: number, length: number) => {
      if (batch.length === BATCH_LAYERS) return ((from = [high, low]), false);
      unlessDamaged(() => {
        if (!isLayer(high) || untilOf(frame, offset, length) !== SHARED) return;
        batch.push(sharing.layers.decode(high, low, frame.subarray(offset, offset + length)));
      }, ignore);
      return true;
    };
    const [high, low] = from;
    from = undefined;
    index.tree.scan(high, low, LAST_HIGH, visit, onDamage);
    yield* batch;
  }
}

/** By position, the entry that each of a layer's loans stands for, if it can be found. */
function lentEntries({ sharing }: Engine, layer: Layer, onDamage: OnDamage): Map<number, Entry | undefined> {
  const loans = [...layer.entries].filter(([, { state }]) => state === State.Shared);
  const lent = new Map<number, Entry | undefined>(loans.map(([position]) => [position, undefined]));
  const read = () => {
    const lender = sharing.layers.openLender(layer.object, layer.start);
    for (const [position, loan] of loans) {
      const entry = new Entry().copy(loan);
      if (readLent(lender, position, entry)) lent.set(position, entry);
    }
  };
  if (loans.length > 0 && onDamage) unlessDamaged(read, onDamage);
  else if (loans.length > 0) read();
  return lent;
}

function forEachReference(
  { index, map, sharing }: Engine,
  onDamage: OnDamage,
  visit: (reference: Reference) => void,
): void {
  const mapped = new Chunk();
  const visitAll = (chunk: Chunk, object: number, number: number, serial?: number) => {
    for (let left = chunk.sharedBits; left !== 0; left &= left - 1) {
      const block = number * map.chunkBlocks + lowestBit(left);
      visit({ object, block, serial, entry: chunk.read(lowestBit(left), new Entry()) });
    }
  };
  const visitCell = (high: number, low: number, frame: Buffer, offset: number, length: number) => {
    unlessDamaged(() => {
      if (isLayer(high) && untilOf(frame, offset, length) !== SHARED) {
        const { object, bucket } = bucketOfKey(high, low);
        visitAll(sharing.layers.point(frame, offset, length), object, bucket, low % SERIAL_LIMIT);
      } else if (!isAside(high) && kindOfKey(high) === Kind.Chunk) {
        visitAll(mapped.point(frame, offset, length), objectOfKey(high), low);
      }
    }, ignore);
    return true;
  };
  index.tree.scan(0, 0, LAST_HIGH, visitCell, onDamage);
}
