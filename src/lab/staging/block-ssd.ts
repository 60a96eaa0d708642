import { BLOCK_BYTES } from '../../base/size.js';
import { PatternMeter } from './patterns.js';

const ZEROS = Buffer.alloc(BLOCK_BYTES);

/** What the staging lab asks of each way to write. A write is durable when it returns. */
export interface PageStore {
  write(page: number, bytes: Buffer): void;
  /** The caller does not change what it gets. */
  read(page: number): Buffer;
}

/** An SSD that takes any page in place. A page is written whole or not at all. */
export class BlockSsd implements PageStore {
  meter = new PatternMeter();
  readonly #pages = new Map<number, Buffer>();

  write(page: number, bytes: Buffer): void {
    this.meter.write(page);
    this.#pages.set(page, Buffer.from(bytes));
  }

  read(page: number): Buffer {
    this.meter.reads++;
    return this.#pages.get(page) ?? ZEROS;
  }
}
