// Reads back all that a volume in use has stored. Unlike a check, it leaves the accounts alone: they change as it goes.
import { Damage, verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import type { KeyRange } from '../../index/check.js';
import type { Engine } from '../engine.js';
import { Kind, kindOfKey, objectOfKey } from '../keys.js';
import { hasBit } from '../objects/bits.js';
import { Chunk } from '../objects/chunk.js';
import { Entry, State } from '../objects/entry.js';
import { isAside, isLayer } from '../sharing/aside.js';
import { SHARED, untilOf } from '../sharing/layers.js';
import { walkIndex } from './walk.js';

export interface ScrubObserver {
  /** Each block of each object, in order. */
  onBlock(object: number, block: number, isSound: boolean): void;
  /** Each that only snapshots hold. */
  onHeldBlock(isSound: boolean): void;
  onIndexDamage(keys: KeyRange, message: string): void;
  hasTime(): boolean;
}

/** The index and the data. Yields whenever its time is up. */
export function scrubTree({ frees, index, map, pieces, sharing }: Engine, observer: ScrubObserver): Generator<void> {
  const [chunk, entry, data] = [new Chunk(), new Entry(), Buffer.alloc(BLOCK_BYTES)];

  function isSound(isHeld = false): boolean {
    try {
      // A repair leaves a snapshot's lost blocks as they are.
      verify(sharing.layers.resolve(entry).state !== State.Lost || isHeld, 'it was lost to damage');
      if (entry.state === State.Stored) pieces.read(entry, data);
      return true;
    } catch (error) {
      if (error instanceof Damage) return false;
      throw error;
    }
  }

  return walkIndex(index, {
    onCell(high, low, value) {
      // A shared block is read through its references, which name the files.
      if (isLayer(high) && untilOf(value, 0, value.length) !== SHARED) {
        for (const held of sharing.layers.decode(high, low, value).entries.values()) {
          Object.assign(entry, held);
          observer.onHeldBlock(isSound(true));
        }
      }
      if (isAside(high) || kindOfKey(high) !== Kind.Chunk) return;
      const [object, start] = [objectOfKey(high), low * map.chunkBlocks];
      chunk.point(value, 0, value.length);
      const current = frees.isReadable ? frees.currentBits(object, chunk, start) : chunk.bitmap;
      for (let position = 0; position < map.chunkBlocks; position++) {
        if (!hasBit(current, position)) continue;
        chunk.read(position, entry);
        observer.onBlock(object, start + position, isSound());
      }
    },
    onDamage: observer.onIndexDamage,
    hasTime: observer.hasTime,
  });
}
