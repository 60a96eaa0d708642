// Strings of bytes by id, off the heap. Each lies in a cell of the next size up. Cells of one size have no gaps between
// them, since the last fills any that is freed, so memory follows what is held however the strings grow and shrink.
import { copyBytes } from '../../base/codec.js';
import { IdMap } from './id-map.js';

/** The words before a string. */
const Header = { Id: 0, Length: 1, Serial: 2 } as const;
const HEADER_BYTES = 12;
const SLAB_BYTES = 32 * 1024;

/** Steps of an eighth, up to more than a string can have. */
const CELL_SIZES = [48];
while (CELL_SIZES.at(-1)! < 2 ** 27) CELL_SIZES.push(16 * Math.ceil((CELL_SIZES.at(-1)! * 1.125) / 16));
/** A cell's number is its place among those of its size, times this, plus the size's own number. */
const SIZE_LIMIT = 128;

interface Slab {
  readonly bytes: Buffer;
  readonly words: Uint32Array;
}

interface Shelf {
  readonly cellBytes: number;
  readonly cellsPerSlab: number;
  readonly slabs: Slab[];
  count: number;
}

function newSlab(length: number): Slab {
  const memory = new ArrayBuffer(length);
  return { bytes: Buffer.from(memory), words: new Uint32Array(memory) };
}

export class ByteStrings {
  /** Where the string that was last sought or resized lies. Any string may move when another is resized or deleted. */
  buffer: Buffer = Buffer.alloc(0);
  start = 0;
  length = 0;
  #words: Uint32Array = new Uint32Array(0);
  #cell = 0;
  /** The string that the fields above describe, or 0. */
  #id = 0;
  #lastSerial = 0;
  readonly #cells = new IdMap();
  readonly #shelves: Shelf[] = [];
  readonly #spareSlabs: Slab[] = [];

  get size(): number {
    return this.#cells.size;
  }

  /** How many strings were made after the one that was last sought. */
  get age(): number {
    return (this.#lastSerial - this.serial) >>> 0;
  }

  /** Tells the string that was last sought from an earlier one with its id. */
  get serial(): number {
    return this.#words[(this.start - HEADER_BYTES) / 4 + Header.Serial]!;
  }

  ids(): Generator<number, void> {
    return this.#cells.ids();
  }

  has(id: number): boolean {
    return this.#cells.has(id);
  }

  /** Returns whether there is such a string. */
  seek(id: number): boolean {
    if (id === this.#id) return id !== 0;
    const cell = this.#cells.get(id);
    if (cell !== undefined) this.#point(cell);
    return cell !== undefined;
  }

  view(): Buffer {
    return this.buffer.subarray(this.start, this.start + this.length);
  }

  /** Makes the string if there is none. It keeps as many of its bytes as fit. */
  resize(id: number, length: number): void {
    const exists = this.seek(id);
    const cellBytes = CELL_SIZES[this.#cell % SIZE_LIMIT]!;
    const needed = HEADER_BYTES + length;
    if (!exists) {
      this.#take(id, needed, (this.#lastSerial = (this.#lastSerial + 1) >>> 0));
    } else if (needed > cellBytes || (needed < 0.75 * cellBytes && cellBytes > CELL_SIZES[0]!)) {
      const { buffer, start } = this;
      const [old, kept] = [this.#cell, Math.min(length, this.length)];
      this.#take(id, needed, this.serial);
      copyBytes(buffer, start, kept, this.buffer, this.start);
      this.#free(old);
      this.seek(id);
    }
    this.#words[(this.start - HEADER_BYTES) / 4 + Header.Length] = this.length = length;
  }

  delete(id: number): void {
    if (!this.seek(id)) return;
    this.#cells.delete(id);
    this.#free(this.#cell);
  }

  #point(cell: number): void {
    const { cellBytes, cellsPerSlab, slabs } = this.#shelves[cell % SIZE_LIMIT]!;
    const place = Math.floor(cell / SIZE_LIMIT);
    const { bytes, words } = slabs[Math.floor(place / cellsPerSlab)]!;
    const offset = (place % cellsPerSlab) * cellBytes;
    this.buffer = bytes;
    this.start = offset + HEADER_BYTES;
    this.length = words[offset / 4 + Header.Length]!;
    this.#words = words;
    this.#cell = cell;
    this.#id = words[offset / 4 + Header.Id]!;
  }

  #take(id: number, bytes: number, serial: number): void {
    let size = 0;
    while (CELL_SIZES[size]! < bytes) size++;
    const cellBytes = CELL_SIZES[size]!;
    const cellsPerSlab = Math.max(1, Math.floor(SLAB_BYTES / cellBytes));
    const shelf = (this.#shelves[size] ??= { cellBytes, cellsPerSlab, slabs: [], count: 0 });
    if (shelf.count % cellsPerSlab === 0) {
      shelf.slabs.push(cellBytes > SLAB_BYTES ? newSlab(cellBytes) : (this.#spareSlabs.pop() ?? newSlab(SLAB_BYTES)));
    }
    const cell = shelf.count++ * SIZE_LIMIT + size;
    this.#cells.set(id, cell);
    this.#point(cell);
    const header = (this.start - HEADER_BYTES) / 4;
    this.#words[header + Header.Id] = this.#id = id;
    this.#words[header + Header.Serial] = serial;
  }

  #free(cell: number): void {
    const size = cell % SIZE_LIMIT;
    const shelf = this.#shelves[size]!;
    const last = --shelf.count * SIZE_LIMIT + size;
    if (last !== cell) {
      this.#point(last);
      const { buffer, start, length } = this;
      this.#cells.set(this.#id, cell);
      this.#point(cell);
      copyBytes(buffer, start - HEADER_BYTES, HEADER_BYTES + length, this.buffer, this.start - HEADER_BYTES);
    }
    this.#id = 0;
    if (shelf.count % shelf.cellsPerSlab > 0) return;
    const slab = shelf.slabs.pop()!;
    if (shelf.cellBytes <= SLAB_BYTES) this.#spareSlabs.push(slab);
  }
}
