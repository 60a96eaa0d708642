// A large preallocation is promised at once, and gets its map entries in bounded steps, across mounts too. Until then
// all of its range is charged, to `df` and to the object; blocks that turn out to be there already are given back.
import type { ByteReader, ByteWriter } from '../../base/codec.js';
import { unlessDamaged, verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { OBJECT_BLOCK_LIMIT } from '../contract.js';
import type { Engine } from '../engine.js';
import { OBJECT_LIMIT } from '../keys.js';
import { countBits, lowestBit } from './bits.js';
import { State } from './entry.js';

/** Every run lists them all. Operations wait while there are this many. */
export const MAX_PENDING_FILLS = 32;
const STEP_CHUNKS = 32;

interface Range {
  firstBlock: number;
  readonly endBlock: number;
}

interface Fill extends Range {
  readonly object: number;
}

function without<Part extends Range>(range: Part, { firstBlock, endBlock }: Range): Part[] {
  const below = { ...range, endBlock: Math.min(range.endBlock, firstBlock) };
  const above = { ...range, firstBlock: Math.max(range.firstBlock, endBlock) };
  return [below, above].filter((part) => part.firstBlock < part.endBlock);
}

export class PendingFills {
  readonly #engine: Engine;
  #fills: Fill[] = [];

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  get count(): number {
    return this.#fills.length;
  }

  /** What is charged, and has not been looked at yet: for one object, or for all. */
  promisedBlocks(object?: number): number {
    let blocks = 0;
    for (const fill of this.#fills)
      if ((object ?? fill.object) === fill.object) blocks += fill.endBlock - fill.firstBlock;
    return blocks;
  }

  /** The parts of a range that are not promised. */
  gapsIn(object: number, firstBlock: number, endBlock: number): Range[] {
    let gaps: Range[] = firstBlock < endBlock ? [{ firstBlock, endBlock }] : [];
    for (const fill of this.#fills) if (fill.object === object) gaps = gaps.flatMap((gap) => without(gap, fill));
    return gaps;
  }

  add(object: number, firstBlock: number, endBlock: number): void {
    this.#fills.push({ object, firstBlock, endBlock });
  }

  /** Takes a range out of the promises, and returns by how many blocks they shrank. */
  cut(object: number, firstBlock: number, endBlock: number): number {
    if (this.#fills.length === 0) return 0;
    const before = this.promisedBlocks();
    this.#fills = this.#fills.flatMap((fill) =>
      fill.object === object ? without(fill, { firstBlock, endBlock }) : fill,
    );
    return before - this.promisedBlocks();
  }

  /** A step on one that has blocks in its range, since only those give space back. Returns false if none has. */
  giveBack(): boolean {
    const fill = this.#fills.find(
      (one) =>
        unlessDamaged(
          () => this.#hasBlocks(one),
          () => {},
        ) ?? true,
    );
    if (fill) this.step(fill);
    return fill !== undefined;
  }

  /** Works off a few chunks. */
  step(fill = this.#fills[0]!): void {
    const { frees, map, onDamage } = this.#engine;
    const { object, firstBlock } = fill;
    const endBlock = Math.min(fill.endBlock, map.startOf(firstBlock) + STEP_CHUNKS * map.chunkBlocks);
    const now = this.#engine.log.clock++;
    let gained = 0;
    for (let start = map.startOf(firstBlock); start < endBlock; start += map.chunkBlocks) {
      const bits = map.bitsOfRange(start, firstBlock, endBlock);
      // Where there is damage, nothing can be written either.
      if (unlessDamaged(() => (this.prepareChunk(object, start, bits), true), onDamage))
        gained += this.fillChunk(object, start, bits, now);
    }
    frees.overcount(object, endBlock - firstBlock - gained);
    if ((fill.firstBlock = endBlock) === fill.endBlock) this.#fills.splice(this.#fills.indexOf(fill), 1);
  }

  /** Reads all that `fillChunk` will. */
  prepareChunk(object: number, start: number, bits: number): void {
    const { frees, map, sharing } = this.#engine;
    const chunk = map.open(object, start);
    if ((bits & chunk.bitmap & ~frees.visibleBits(object, chunk, start)) !== 0) sharing.readLayers(object, start);
  }

  /** Preallocates the holes among these positions, and returns how many blocks the object gained. */
  fillChunk(object: number, start: number, bits: number, now: number): number {
    const { buffer, frees, map } = this.#engine;
    const chunk = map.open(object, start);
    bits &= ~frees.visibleBits(object, chunk, start);
    for (let left = bits; left !== 0; left &= left - 1)
      map.entries[lowestBit(left)]!.setUnstored(State.Preallocated, now);
    frees.forget(object, chunk, start, bits & chunk.bitmap);
    map.update(object, start, bits);
    const waiting = buffer.chunkAt(object, start);
    const gained = countBits(bits & ~(waiting?.unmappedBits ?? 0));
    if (waiting !== undefined && bits !== 0) buffer.mapped(waiting, bits);
    return gained;
  }

  encode(out: ByteWriter): void {
    out.varint(this.#fills.length);
    for (const { object, firstBlock, endBlock } of this.#fills) out.varint(object).varint(firstBlock).varint(endBlock);
  }

  replay(reader: ByteReader): void {
    // One operation may part each of them, or fill the gaps between them.
    this.#fills = reader.list(2 * MAX_PENDING_FILLS, () => {
      const [object, firstBlock] = [reader.varint(OBJECT_LIMIT - 1), reader.varint()];
      const endBlock = reader.varint(OBJECT_BLOCK_LIMIT);
      verify(firstBlock < endBlock, 'a pending preallocation is empty');
      return { object, firstBlock, endBlock };
    });
    verify(this.promisedBlocks() <= this.#engine.budget.deviceBytes / BLOCK_BYTES, 'too much is being preallocated');
  }

  #hasBlocks({ object, firstBlock, endBlock }: Fill): boolean {
    const { buffer, map } = this.#engine;
    let hasBlocks = buffer.firstFrom(object, firstBlock) < endBlock;
    map.scan(object, firstBlock, (chunk, start) => {
      hasBlocks ||= (chunk.bitmap & map.bitsOfRange(start, firstBlock, endBlock)) !== 0;
      return !hasBlocks && start < endBlock;
    });
    return hasBlocks;
  }
}
