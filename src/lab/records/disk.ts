// The AMG-Buffer paper's pages of 4 KiB and tuples of 128 bytes, as 32-bit words.
import { BLOCK_BYTES } from '../../base/size.js';

/** A bit for each fits one word. */
export const PAGE_TUPLES = 32;
export const TUPLE_BYTES = BLOCK_BYTES / PAGE_TUPLES;
export const TUPLE_WORDS = TUPLE_BYTES / Uint32Array.BYTES_PER_ELEMENT;
export const PAGE_WORDS = PAGE_TUPLES * TUPLE_WORDS;

export interface TupleBuffer {
  read(page: number, slot: number, into: Uint32Array): void;
  write(page: number, slot: number, tuple: Uint32Array): void;
  /** Writes all that is dirty, and may forget what it holds. */
  close(): void;
}

export class Disk {
  reads = 0;
  writes = 0;
  readonly words: Uint32Array;

  constructor(pageCount: number) {
    this.words = new Uint32Array(pageCount * PAGE_WORDS);
  }

  read(page: number, frame: Uint32Array): void {
    this.reads++;
    frame.set(this.words.subarray(page * PAGE_WORDS, (page + 1) * PAGE_WORDS));
  }

  write(page: number, frame: Uint32Array): void {
    this.writes++;
    this.words.set(frame, page * PAGE_WORDS);
  }
}

export function copyTuple(from: Uint32Array, fromSlot: number, to: Uint32Array, toSlot: number): void {
  for (let word = 0; word < TUPLE_WORDS; word++) to[toSlot * TUPLE_WORDS + word] = from[fromSlot * TUPLE_WORDS + word]!;
}
