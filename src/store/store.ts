// The block store: objects of cells and blocks, on an open volume.
import { assert, Refusal } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { ZonedDevice } from '../zns/device.js';
import { format, type FormatOptions, recoverOrRefuse } from './commit/recovery.js';
import {
  type BlockSource,
  type FileTraits,
  freeBytesOf,
  OBJECT_BLOCK_LIMIT,
  OBJECT_BYTES_LIMIT,
  type ObjectCounts,
  type ObjectStore,
  type Space,
} from './contract.js';
import { extentsOf } from './inspection.js';
import { keyOf, OBJECT_LIMIT } from './keys.js';
import { ObjectReader } from './objects/object-reader.js';
import { ObjectWriter } from './objects/object-writer.js';
import { Session, type StoreOptions } from './session.js';
import { findShareable, share } from './sharing/clone.js';
import { PRESENT } from './sharing/past.js';
import { spaceOf } from './space.js';
import type { Extent } from './stats.js';

export type { StoreOptions };

const DEFAULT_TRAITS: FileTraits = { compresses: true };

export class Store extends Session implements ObjectStore {
  readonly hashKey = this.engine.header.hashKey;
  readonly #reader = new ObjectReader(this.engine);
  readonly #writer = new ObjectWriter(this.engine, this.#reader);

  static format(device: ZonedDevice, options: FormatOptions): void {
    format(device, options);
  }

  static open(device: ZonedDevice, options: StoreOptions): Store {
    return new Store(recoverOrRefuse(device, options), options);
  }

  get usesGroups(): boolean {
    return this.engine.placement.usesGroups === true;
  }

  newObject(): number {
    const { counters } = this.engine;
    if (counters.lastObject + 1 >= OBJECT_LIMIT) throw new Refusal('ENOSPC');
    return ++counters.lastObject;
  }

  get(object: number, kind: number, position: number): Buffer | undefined {
    return this.engine.index.tree.get(keyOf(object, kind), position);
  }

  put(object: number, kind: number, position: number, value: Buffer): void {
    this.assertChanging();
    this.engine.sharing.versions.preserve(object, kind, position);
    this.engine.index.tree.put(keyOf(object, kind), position, value);
  }

  delete(object: number, kind: number, position: number): boolean {
    this.assertChanging();
    this.engine.sharing.versions.preserve(object, kind, position, true);
    return this.engine.index.tree.delete(keyOf(object, kind), position);
  }

  prepareCells(object: number, kind: number, position?: number): void {
    if (this.writable) this.engine.sharing.versions.prepare(object, kind, position);
  }

  prepareBlock(object: number, block: number): void {
    this.engine.sharing.readLayers(object, this.engine.map.startOf(block));
  }

  prepareDiscard(object: number): void {
    this.engine.frees.prepareDiscard(object);
  }

  preserve(object: number, kind: number, position: number): void {
    // The caller has changed its copy by now, so damage here cannot be a mere refusal.
    if (this.isChanging && this.engine.sharing.list.count > 0) {
      this.guard(() => this.engine.sharing.versions.preserve(object, kind, position));
    }
  }

  scan(object: number, kind: number, position: number, visit: (position: number, value: Buffer) => boolean): void {
    const key = keyOf(object, kind);
    this.engine.index.tree.scan(key, position, key, (_high, low, frame, offset, length) =>
      visit(low, frame.subarray(offset, offset + length)),
    );
  }

  read(object: number, offset: number, into: Buffer): void {
    this.#reader.read(object, offset, into);
  }

  prefetch(object: number, offset: number, length: number): void {
    this.#reader.prefetch(object, Math.floor(offset / BLOCK_BYTES), Math.ceil((offset + length) / BLOCK_BYTES));
  }

  fit(object: number, offset: number, length: number): number {
    const { fills, frees, sharing } = this.engine;
    const neededBytes = 2 * length + 2 * BLOCK_BYTES;
    const waitsForFills = fills.count > 0 && this.#writer.fit(object, offset, length) < length;
    if ((frees.count + sharing.list.unswept > 0 || waitsForFills) && this.writable)
      this.makeRoom(neededBytes, waitsForFills ? neededBytes + 2 * BLOCK_BYTES : undefined);
    if (this.isStarved && this.writable) this.makeRoom(length);
    return this.isStarved ? 0 : this.#writer.fit(object, offset, length);
  }

  write(object: number, offset: number, data: Buffer, onAccepted?: () => void, traits = DEFAULT_TRAITS): number {
    this.assertChanging();
    assert(data.length <= this.limits.writeBytes && offset + data.length <= OBJECT_BYTES_LIMIT, 'a write is bounded');
    return data.length === 0 ? 0 : this.#writer.write(object, offset, data, traits, onAccepted);
  }

  canHold(object: number, firstBlock: number, endBlock: number, moreBlocks = 0): boolean {
    const rangeBytes = (endBlock - firstBlock) * BLOCK_BYTES;
    // What is being deleted then shows in `df` only once it is gone.
    if (this.engine.sharing.isActive) this.makeRoom(2 * rangeBytes);
    const fits = (blocks: number) => (blocks + moreBlocks) * BLOCK_BYTES <= freeBytesOf(this.space());
    if (fits(endBlock - firstBlock)) return true;
    if (rangeBytes > this.space().usableBytes) return false;
    const holes = this.#writer.countHoles(object, firstBlock, endBlock);
    // Filling a promise makes no hole, and takes none away.
    if (!fits(holes) && this.engine.fills.count > 0) this.makeRoom(0, 2 * (holes + moreBlocks + 1) * BLOCK_BYTES);
    return fits(holes);
  }

  get keepsBlocks(): boolean {
    return this.engine.sharing.isActive;
  }

  countKept(object: number, firstBlock: number, endBlock: number): number {
    return this.engine.sharing.countKept(object, firstBlock, endBlock);
  }

  findShareable(source: BlockSource, object: number, firstBlock: number, count: number, holesOnly: boolean): boolean[] {
    if (source.clock === PRESENT) this.#drain(source.object, source.firstBlock, source.firstBlock + count);
    return findShareable(this.engine, source, object, firstBlock, count, holesOnly);
  }

  share(source: BlockSource, object: number, firstBlock: number, count: number): number {
    this.assertChanging();
    return share(this.engine, source, object, firstBlock, count);
  }

  preallocate(object: number, firstBlock: number, endBlock: number): number {
    this.assertChanging();
    assert((endBlock - firstBlock) * BLOCK_BYTES <= this.limits.writeBytes, 'a preallocation is bounded');
    return this.#writer.preallocate(object, firstBlock, Math.min(endBlock, OBJECT_BLOCK_LIMIT));
  }

  blank(object: number, firstBlock: number, endBlock: number): void {
    this.assertChanging();
    if (firstBlock < endBlock) this.#writer.blank(object, firstBlock, endBlock);
  }

  promise(object: number, firstBlock: number, endBlock: number, counts: ObjectCounts): number | undefined {
    this.assertChanging();
    return this.#writer.promise(object, firstBlock, Math.min(endBlock, OBJECT_BLOCK_LIMIT), counts);
  }

  discard(object: number, firstBlock: number, endBlock: number, counts?: ObjectCounts): number {
    this.assertChanging();
    if (firstBlock >= endBlock) return 0;
    return this.#writer.discard(object, firstBlock, Math.min(endBlock, OBJECT_BLOCK_LIMIT), counts);
  }

  discardAll(object: number, blockCount: number): void {
    this.discard(object, 0, OBJECT_BLOCK_LIMIT, { blocks: blockCount, endBlock: OBJECT_BLOCK_LIMIT });
  }

  get overcounts(): Map<number, number> {
    return this.engine.frees.overcounts;
  }

  seek(object: number, block: number, target: 'data' | 'hole'): number | undefined {
    return this.#reader.seek(object, block, target);
  }

  space(): Space {
    return spaceOf(this.engine);
  }

  /** Blocks that wait have no place yet, so they are sent on first. */
  extents(object: number, firstBlock: number, limit: number, clock = PRESENT): Extent[] {
    if (clock === PRESENT) this.#drain(object, firstBlock, Infinity);
    return extentsOf(this.engine, { clock, object, firstBlock }, limit);
  }

  #drain(object: number, firstBlock: number, endBlock: number): void {
    const { buffer, drain } = this.engine;
    const waiting = this.writable ? buffer.chunksIn(object, firstBlock, endBlock) : [];
    for (const chunk of waiting.sort((one, other) => one.start - other.start)) {
      while (chunk.bits !== 0) this.guard(() => drain.step(chunk));
    }
  }
}
