// Where an object's blocks were at a snapshot: in a layer if they have been replaced since, and else in the live map.
import { OBJECT_BLOCK_LIMIT } from '../contract.js';
import type { Engine } from '../engine.js';
import { bitsBelow, lowestBit } from '../objects/bits.js';
import type { Chunk } from '../objects/chunk.js';
import { Entry, State } from '../objects/entry.js';
import { type DataMap, seekData, seekHole } from '../objects/seek.js';
import { asideKey, bucketOfKey, lastHighOf, LAYERS } from './aside.js';

/** The clock that stands for the live volume. */
export const PRESENT = Infinity;

/** 1 GiB of a file. */
const SEEK_CHUNKS = 8192;

export interface Found {
  bits: number;
  /** Those of them that lie in the map. */
  mappedBits: number;
  /** By position. */
  readonly entries: Entry[];
  /** For the others: the layer that each lies in. */
  readonly serials: number[];
}

/** The entries among `bits` that hold data. It knows nothing of blocks that wait. */
export function findBlocks(engine: Engine, clock: number, object: number, start: number, bits: number): Found {
  const { frees, map, sharing } = engine;
  const found: Found = { bits: 0, mappedBits: 0, entries: [], serials: [] };
  const look = (chunk: Chunk, serial?: number) => {
    for (let left = bits & chunk.bitmap; left !== 0; left &= left - 1) {
      const position = lowestBit(left);
      const entry = chunk.read(position, new Entry());
      if (entry.writtenAt >= clock || entry.state === State.Preallocated) continue;
      const diedAt = serial === undefined ? frees.diedAt(object, start + position, entry.writtenAt) : Infinity;
      if (diedAt <= clock && diedAt !== Infinity) continue;
      found.entries[position] = entry;
      if (serial !== undefined) found.serials[position] = serial;
      found.bits |= 1 << position;
      bits &= ~(1 << position);
    }
  };
  look(map.open(object, start));
  found.mappedBits = found.bits;
  if (bits === 0 || clock === PRESENT) return found;
  sharing.layers.scan(object, start, (serial, until, open) => {
    if (until >= clock) look(open(), serial);
    return bits !== 0;
  });
  return found;
}

/** As the store's `seek`, in a snapshot. */
export function seekInPast(engine: Engine, clock: number, object: number, block: number, target: 'data' | 'hole') {
  const { chunkBlocks } = engine.map;
  const data: DataMap = {
    chunkBlocks,
    reach: SEEK_CHUNKS,
    dataBits(start) {
      data.reach--;
      return findBlocks(engine, clock, object, start, bitsBelow(chunkBlocks)).bits;
    },
    nextChunkStart: (from) => nextChunkStart(engine, object, from),
  };
  const found = target === 'hole' ? seekHole(data, block) : seekData(data, block);
  return found === Infinity ? undefined : found;
}

/** Of the first chunk, from the one that covers `block` on, that has any entry or layer. */
export function nextChunkStart({ index, map, sharing }: Engine, object: number, block: number): number {
  if (block >= OBJECT_BLOCK_LIMIT) return Infinity;
  let next = map.nextStart(object, block);
  if (!sharing.isActive) return next;
  const from = asideKey({ object, kind: LAYERS, bucket: Math.floor(block / map.chunkBlocks) });
  index.tree.scan(...from, lastHighOf(object, LAYERS), (high, low) => {
    next = Math.min(next, bucketOfKey(high, low).bucket * map.chunkBlocks);
    return false;
  });
  return next;
}
