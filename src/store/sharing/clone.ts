// Makes blocks of one object refer to those of another. A block that is not shared yet moves to a shared layer of its
// own chunk, and leaves a reference with its old time behind, so the snapshots that hold it notice nothing.
import { BLOCK_BYTES } from '../../base/size.js';
import type { BlockSource } from '../contract.js';
import type { Engine } from '../engine.js';
import { countBits, hasBit, lowestBit, MAX_CHUNK_BLOCKS } from '../objects/bits.js';
import { Entry, State } from '../objects/entry.js';
import { SERIAL_LIMIT } from './aside.js';
import { SHARED } from './layers.js';
import { findBlocks } from './past.js';
import { MAX_SNAPSHOTS } from './snapshot-list.js';

/** The rest of a bucket is kept for snapshots, which cannot fall back on copying. */
const MOST_LAYERS = SERIAL_LIMIT - MAX_CHUNK_BLOCKS * (MAX_SNAPSHOTS + 1);

/**
 * For each block, whether it can be shared. A hole or a lost block has nothing to share, and a preallocated target must
 * keep space of its own. None of the source's blocks may be waiting.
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
  for (const [start, bits] of chunksOf(engine, source.firstBlock, count)) {
    let layers = 0;
    sharing.layers.scan(source.object, start, () => ++layers < MOST_LAYERS);
    for (const [position, { entry }] of findBlocks(engine, source.clock, source.object, start, bits)) {
      const fits = entry.state === State.Shared || layers < MOST_LAYERS;
      shareable[start + position - source.firstBlock] = fits && sharing.layers.resolve(entry).state !== State.Lost;
    }
  }
  const entry = new Entry();
  for (const [start, bits] of chunksOf(engine, firstBlock, count)) {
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
  const references = chunksOf(engine, source.firstBlock, count).flatMap(([start, bits]) =>
    referTo(engine, source, start, bits),
  );
  // One later for each position, so that neighbours make one span.
  const now = log.clock;
  log.clock += map.chunkBlocks;
  let gained = 0;
  for (const [start, bits] of chunksOf(engine, firstBlock, count)) {
    const chunk = map.open(object, start);
    const waiting = buffer.chunkAt(object, start);
    const absent = bits & ~frees.visibleBits(object, chunk, start);
    gained += countBits(absent & ~(waiting?.unmappedBits ?? 0));
    frees.forget(object, chunk, start, absent & chunk.bitmap);
    for (let left = bits; left !== 0; left &= left - 1) {
      const position = lowestBit(left);
      Object.assign(map.entries[position]!, references[start + position - firstBlock]).writtenAt = now + position;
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
  const { map, sharing } = engine;
  const { layers } = sharing;
  const found = [...findBlocks(engine, clock, object, start, bits)].sort(([one], [other]) => one - other);
  const entries = found.map(([, { entry }]) => entry);
  for (const [load, positions] of layers.referredTo(entries.filter(({ state }) => state === State.Shared))) {
    const layer = load();
    for (const position of positions) layer.counts.set(position, layer.counts.get(position)! + 1);
    layers.store(layer);
  }
  const unshared = found.filter(([, { entry }]) => entry.state !== State.Shared);
  if (unshared.length === 0) return entries;

  const shared = layers.open(object, start, SHARED);
  for (const [position, { entry }] of unshared) {
    shared.entries.set(position, Object.assign(new Entry(), entry));
    shared.counts.set(position, 2);
    entry.setShared(object, start + position, shared.serial, entry.writtenAt);
  }
  layers.store(shared);
  for (const serial of new Set(unshared.map(([, where]) => where.serial))) {
    const held = serial === undefined ? undefined : layers.load(object, start, serial);
    let liveBits = 0;
    for (const [position, { entry }] of unshared.filter(([, where]) => where.serial === serial)) {
      if (held) held.entries.set(position, entry);
      else Object.assign(map.entries[position]!, entry);
      liveBits |= 1 << position;
    }
    if (held) {
      layers.store(held);
      layers.backwardMoves++;
    } else {
      map.open(object, start);
      map.update(object, start, liveBits, 0, liveBits);
    }
  }
  return entries;
}

function chunksOf({ map }: Engine, firstBlock: number, count: number): [start: number, bits: number][] {
  const chunks: [number, number][] = [];
  for (let start = map.startOf(firstBlock); start < firstBlock + count; start += map.chunkBlocks) {
    chunks.push([start, map.bitsOfRange(start, firstBlock, firstBlock + count)]);
  }
  return chunks;
}
