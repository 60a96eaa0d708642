// Makes blocks of one object refer to those of another, through a shared layer of the source's chunk. An entry of the map
// is lent to it. One that only snapshots hold moves there, and leaves a reference with its old time, so they notice nothing.
import { BLOCK_BYTES } from '../../base/size.js';
import type { BlockSource } from '../contract.js';
import type { Engine } from '../engine.js';
import { countBits, hasBit, lowestBit, MAX_CHUNK_BLOCKS, positionsOf } from '../objects/bits.js';
import { Entry, State } from '../objects/entry.js';
import { SERIAL_LIMIT } from './aside.js';
import { type Layer, SHARED } from './layers.js';
import { findBlocks } from './past.js';
import { MAX_SNAPSHOTS } from './snapshot-list.js';

/** The rest of a bucket is kept for snapshots, which cannot fall back on copying. */
const MOST_LAYERS = SERIAL_LIMIT - MAX_CHUNK_BLOCKS * (MAX_SNAPSHOTS + 1);

/**
 * For each block, whether it can be shared. A hole or a lost block has nothing to share, and a preallocated target must
 * keep space of its own. None of the source's blocks may be waiting. It reads all the layers that `share` will.
 */
export function findShareable(
  engine: Engine,
  source: BlockSource,
  object: number,
  firstBlock: number,
  count: number,
  holesOnly: boolean,
): boolean[] {
  const { fills, frees, map, sharing } = engine;
  const shareable = new Array<boolean>(count).fill(false);
  if (fills.promisedBlocks(object) > 0) return shareable;
  for (const [start, bits] of map.chunksOf(source.firstBlock, source.firstBlock + count)) {
    let layers = 0;
    sharing.loans.mayLend(source.object);
    sharing.layers.scan(source.object, start, () => ++layers < MOST_LAYERS);
    const { bits: found, entries } = findBlocks(engine, source.clock, source.object, start, bits);
    const fitting = positionsOf(found).filter((at) => layers < MOST_LAYERS || entries[at]!.state === State.Shared);
    sharing.layers.resolveAll(fitting.map((position) => entries[position]!));
    for (const position of fitting) {
      shareable[start + position - source.firstBlock] = entries[position]!.state !== State.Lost;
    }
  }
  const entry = new Entry();
  for (const [start, bits] of map.chunksOf(firstBlock, firstBlock + count)) {
    if ((map.open(object, start).bitmap & bits) !== 0) sharing.readLayers(object, start, true);
    const chunk = map.open(object, start);
    const current = frees.currentBits(object, chunk, start);
    for (let left = bits & frees.visibleBits(object, chunk, start); left !== 0; left &= left - 1) {
      const position = lowestBit(left);
      const isReserved =
        holesOnly || !hasBit(current, position) || chunk.read(position, entry).state === State.Preallocated;
      if (isReserved) shareable[start + position - firstBlock] = false;
    }
  }
  return shareable;
}

/** All the blocks must be shareable. Returns how many the object gained. */
export function share(engine: Engine, source: BlockSource, object: number, firstBlock: number, count: number): number {
  const { buffer, counters, frees, log, map, savings } = engine;
  const references: Entry[] = [];
  for (const [start, bits] of map.chunksOf(source.firstBlock, source.firstBlock + count)) {
    references.push(...referTo(engine, source, start, bits));
  }
  // One later for each position, so that neighbours make one span.
  const now = log.clock;
  log.clock += map.chunkBlocks;
  let gained = 0;
  for (const [start, bits] of map.chunksOf(firstBlock, firstBlock + count)) {
    const chunk = map.open(object, start);
    const waiting = buffer.chunkAt(object, start);
    const absent = bits & ~frees.visibleBits(object, chunk, start);
    gained += countBits(absent & ~(waiting?.unmappedBits ?? 0));
    frees.forget(object, chunk, start, absent & chunk.bitmap);
    for (let left = bits; left !== 0; left &= left - 1) {
      const position = lowestBit(left);
      map.entries[position]!.copy(references[start + position - firstBlock]!).writtenAt = now + position;
    }
    map.update(object, start, bits);
    if (waiting === undefined) continue;
    buffer.mapped(waiting, bits);
    savings.absorbedBytes += buffer.remove(waiting, bits);
  }
  counters.requestedBytes += count * BLOCK_BYTES;
  savings.clonedBytes += count * BLOCK_BYTES;
  return gained;
}

/** Returns a new reference to each of these blocks, in order, and has counted it. */
function referTo(engine: Engine, { clock, object }: BlockSource, start: number, bits: number): Entry[] {
  const { layers, loans } = engine.sharing;
  const { mappedBits, entries, serials } = findBlocks(engine, clock, object, start, bits);
  let unshared = 0;
  for (const position of positionsOf(bits)) if (entries[position]!.state !== State.Shared) unshared |= 1 << position;
  const addReference = (layer: Layer, position: number) => {
    layer.counts.set(position, (layer.counts.get(position) ?? 0) + 1);
    const entry = entries[position]!;
    entry.setShared(object, start + position, layer.serial, entry.writtenAt);
  };

  for (const [load, positions] of layers.referredTo(positionsOf(bits & ~unshared).map((at) => entries[at]!))) {
    const layer = load();
    for (const position of positions) layer.counts.set(position, layer.counts.get(position)! + 1);
    layers.store(layer);
  }
  for (const [layer, lent] of (unshared & mappedBits) === 0
    ? []
    : loans.borrowers(object, start, unshared & mappedBits)) {
    for (const position of positionsOf(lent)) addReference(layer, position);
    layers.store(layer);
    unshared &= ~lent;
  }
  if (unshared !== 0) {
    const shared = layers.open(object, start, SHARED);
    const held = positionsOf(unshared & ~mappedBits);
    for (const position of positionsOf(unshared & mappedBits))
      loans.lend(shared, position, engine.log.clock + position);
    for (const position of held) {
      shared.entries.set(position, new Entry().copy(entries[position]!));
      shared.counts.set(position, 1);
    }
    for (const position of positionsOf(unshared)) addReference(shared, position);
    layers.store(shared);
    for (const serial of new Set(held.map((position) => serials[position]!))) {
      const layer = layers.load(object, start, serial);
      for (const position of held) if (serials[position] === serial) layer.entries.set(position, entries[position]!);
      layers.store(layer);
      layers.backwardMoves++;
    }
  }
  return positionsOf(bits).map((position) => entries[position]!);
}
