// Flash as in Ross's EWOM model: clearing bits in place is cheap, and any other change takes a fresh page.
import { assert } from '../../base/errors.js';
import type { FieldType } from '../../base/layout.js';

export interface LeafCounts {
  pagesWritten: number;
  programmedBytes: number;
  /** Of one key with another. */
  comparisons: number;
}

export class FlashPage {
  readonly #bytes: Buffer;
  readonly #counts: LeafCounts;

  /** Takes a fresh page, of which `fill` writes what is known. The rest stays erased. */
  constructor(counts: LeafCounts, byteLength: number, fill: (bytes: Buffer) => void) {
    this.#counts = counts;
    fill((this.#bytes = Buffer.allocUnsafe(byteLength).fill(0xff)));
    counts.pagesWritten++;
  }

  read(type: FieldType<number>, offset: number): number {
    return type.read(this.#bytes, offset);
  }

  program(type: FieldType<number>, offset: number, value: number): void {
    assert((~this.read(type, offset) & value) === 0, 'a program only clears bits');
    type.write(this.#bytes, offset, value);
    this.#counts.programmedBytes += type.bytes;
  }
}
