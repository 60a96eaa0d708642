// Reads pieces from the zone that is being emptied, many blocks at a time. What cannot be read is zeros.
import { unlessDamaged } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import type { Log } from '../../log/log.js';
import type { Entry } from '../objects/entry.js';

const WINDOW_BLOCKS = 33;

export class VictimReader {
  readonly #log: Log;
  #memory: Buffer | undefined;
  /** The addresses that the window holds. */
  #windowStart = 0;
  #windowEnd = 0;

  constructor(log: Log) {
    this.#log = log;
  }

  /** The same addresses may hold other bytes by now. */
  forget(): void {
    this.#windowEnd = 0;
  }

  /** Returns a view that is valid until the next call. Blocks up to `readEnd` may be read along with the piece. */
  read({ address, bytes }: Entry, readEnd: number): Buffer {
    const [first, end] = [Math.floor(address / BLOCK_BYTES), Math.ceil((address + bytes) / BLOCK_BYTES)];
    if (first < this.#windowStart || end > this.#windowEnd) {
      [this.#windowStart, this.#windowEnd] = [first, Math.min(Math.max(end, readEnd), first + WINDOW_BLOCKS)];
      if (!this.#fill(first, this.#windowEnd)) for (let at = first; at < this.#windowEnd; at++) this.#fill(at, at + 1);
    }
    const at = address - this.#windowStart * BLOCK_BYTES;
    return this.#window.subarray(at, at + bytes);
  }

  get #window(): Buffer {
    return (this.#memory ??= Buffer.allocUnsafeSlow(WINDOW_BLOCKS * BLOCK_BYTES));
  }

  #fill(first: number, end: number): boolean {
    const blocks = this.#window.subarray(
      (first - this.#windowStart) * BLOCK_BYTES,
      (end - this.#windowStart) * BLOCK_BYTES,
    );
    const read = () => (this.#log.read(first, blocks), true);
    return unlessDamaged(read, () => blocks.fill(0)) ?? false;
  }
}
