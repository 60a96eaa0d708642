// Which block lies where. Whatever leaves the map leaves the log's accounts in the same step.
import { copyBytes } from '../../base/codec.js';
import type { Damage } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import type { Tree } from '../../index/tree.js';
import type { ZoneTable } from '../../log/zone-table.js';
import { BITMAP_BYTES, bitsBelow, Chunk, countBits, ENTRY_BYTES, isOnDevice, MapEntry } from './chunk.js';
import { keyOf, Kind } from '../keys.js';

export const MAX_CHUNK_BLOCKS = 32;

export class BlockMap {
  /** Positions in a chunk: 32, unless the tree's nodes are too small for that. */
  readonly chunkBlocks: number;
  /** Entries of all kinds, hidden ones too. */
  entryCount = 0;
  readonly #tree: Tree;
  readonly #zones: ZoneTable;
  readonly #chunk = new Chunk();
  readonly #value = Buffer.alloc(BITMAP_BYTES + MAX_CHUNK_BLOCKS * ENTRY_BYTES);
  readonly #bitmap = Buffer.alloc(BITMAP_BYTES);
  readonly #location = Buffer.alloc(MapEntry.checksum.offset);

  constructor(tree: Tree, zones: ZoneTable, valueBytes: number) {
    this.#tree = tree;
    this.#zones = zones;
    this.chunkBlocks = Math.min(
      MAX_CHUNK_BLOCKS,
      2 ** Math.floor(Math.log2((valueBytes - BITMAP_BYTES) / ENTRY_BYTES)),
    );
  }

  /** The chunk that covers the block. `replace`, `relocate` and `remove` act on the one opened last. */
  open(object: number, block: number): Chunk {
    const tree = this.#tree;
    if (tree.find(keyOf(object, Kind.Chunk), Math.floor(block / this.chunkBlocks))) {
      return this.#chunk.point(tree.frame, tree.valueOffset, tree.valueLength);
    }
    this.#chunk.bitmap = 0;
    return this.#chunk;
  }

  /** Visits an object's chunks from the one that covers `block` on, while `visit` returns true. */
  scan(
    object: number,
    block: number,
    visit: (chunk: Chunk, firstBlock: number) => boolean,
    onDamage?: (damage: Damage) => void,
  ): void {
    const key = keyOf(object, Kind.Chunk);
    const visitCell = (_high: number, low: number, frame: Buffer, offset: number, length: number) =>
      visit(this.#chunk.point(frame, offset, length), low * this.chunkBlocks);
    this.#tree.scan(key, Math.floor(block / this.chunkBlocks), key, visitCell, onDamage);
  }

  /** Sets the entries of consecutive blocks within the chunk. */
  replace(object: number, block: number, entries: Buffer): void {
    const chunk = this.#chunk;
    const first = block % this.chunkBlocks;
    const count = entries.length / ENTRY_BYTES;
    const bits = bitsBelow(count) << first;
    const replaced = this.#release(bits);
    this.entryCount += count;
    this.#bitmap.writeInt32LE(chunk.bitmap | bits);
    if (chunk.bitmap === 0) {
      copyBytes(this.#bitmap, 0, BITMAP_BYTES, this.#value, 0);
      copyBytes(entries, 0, entries.length, this.#value, BITMAP_BYTES);
      const value = this.#value.subarray(0, BITMAP_BYTES + entries.length);
      return this.#tree.put(keyOf(object, Kind.Chunk), Math.floor(block / this.chunkBlocks), value);
    }
    this.#tree.splice(chunk.placeOf(first), replaced * ENTRY_BYTES, entries);
    if (replaced < count) this.#tree.splice(0, BITMAP_BYTES, this.#bitmap);
  }

  /** The block has moved. Its checksum and write time stay. */
  relocate(position: number, address: number, hint: number): void {
    this.#release(1 << position);
    this.entryCount++;
    MapEntry.address.write(this.#location, 0, address);
    MapEntry.hint.write(this.#location, 0, hint);
    this.#tree.splice(this.#chunk.placeOf(position), this.#location.length, this.#location);
  }

  /** Takes the positions in `bits` out of the chunk that covers `block`, and returns how many were there. */
  remove(object: number, block: number, bits: number): number {
    const chunk = this.#chunk;
    const removed = this.#release(bits);
    if (removed === 0) return 0;
    const left = chunk.bitmap & ~bits;
    if (left === 0) {
      this.#tree.delete(keyOf(object, Kind.Chunk), Math.floor(block / this.chunkBlocks));
      return removed;
    }
    // From the back, so that the places of the others hold; one record for each stretch.
    for (let end = this.chunkBlocks, first = end - 1; end > 0; end = first--) {
      if (((bits >>> first) & 1) === 0) continue;
      while (first > 0 && (bits >>> (first - 1)) & 1) first--;
      const bytes = chunk.placeOf(end) - chunk.placeOf(first);
      if (bytes > 0) this.#tree.splice(chunk.placeOf(first), bytes, this.#value.subarray(0, 0));
    }
    this.#bitmap.writeInt32LE(left);
    this.#tree.splice(0, BITMAP_BYTES, this.#bitmap);
    return removed;
  }

  /** The positions of the chunk at `chunkStart` that lie in a range of blocks. */
  bitsOfRange(chunkStart: number, firstBlock: number, endBlock: number): number {
    const within = (block: number) => Math.max(0, Math.min(this.chunkBlocks, block - chunkStart));
    return bitsBelow(within(endBlock)) & ~bitsBelow(within(firstBlock));
  }

  #release(bits: number): number {
    const chunk = this.#chunk;
    const present = chunk.bitmap & bits;
    for (let left = present; left !== 0; left &= left - 1) {
      const address = MapEntry.address.read(chunk.frame, chunk.entryOf(31 - Math.clz32(left & -left)));
      if (isOnDevice(address)) this.#zones.release(address, BLOCK_BYTES);
    }
    const count = countBits(present);
    this.entryCount -= count;
    return count;
  }
}
