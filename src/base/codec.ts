// Records whose length varies. The reader trusts nothing: running off the end or past a bound is damage.
import { verify } from './errors.js';

/** Below this, a loop beats the call into native code. */
const SHORT_COPY_BYTES = 48;

/** Copies between two different buffers. */
export function copyBytes(source: Buffer, start: number, length: number, target: Buffer, at: number): void {
  if (length > SHORT_COPY_BYTES) target.set(new Uint8Array(source.buffer, source.byteOffset + start, length), at);
  else for (let index = 0; index < length; index++) target[at + index] = source[start + index]!;
}

export class ByteWriter {
  buffer: Buffer;
  length = 0;

  constructor(capacity = 256) {
    this.buffer = Buffer.allocUnsafeSlow(capacity);
  }

  /** A whole number up to 2^53, seven bits to a byte, low bits first. */
  varint(value: number): this {
    this.#reserve(8);
    for (; value >= 0x80; value = Math.floor(value / 0x80)) this.buffer[this.length++] = (value & 0x7f) | 0x80;
    this.buffer[this.length++] = value;
    return this;
  }

  u32(value: number): this {
    this.#reserve(4);
    this.length = this.buffer.writeUInt32LE(value, this.length);
    return this;
  }

  float(value: number): this {
    this.#reserve(8);
    this.length = this.buffer.writeDoubleLE(value, this.length);
    return this;
  }

  bytes(source: Buffer, start = 0, length = source.length - start): this {
    this.#reserve(length);
    copyBytes(source, start, length, this.buffer, this.length);
    this.length += length;
    return this;
  }

  /** Bytes with their length before them. */
  sized(source: Buffer, start = 0, length = source.length - start): this {
    return this.varint(length).bytes(source, start, length);
  }

  /** Numbers with their count before them. */
  varints(values: readonly number[]): this {
    this.varint(values.length);
    for (const value of values) this.varint(value);
    return this;
  }

  view(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  #reserve(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return;
    const grown = Buffer.allocUnsafeSlow(Math.max(2 * this.buffer.length, this.length + bytes));
    this.buffer.copy(grown, 0, 0, this.length);
    this.buffer = grown;
  }
}

export class ByteReader {
  readonly buffer: Buffer;
  readonly #end: number;
  #offset = 0;

  constructor(buffer: Buffer, end = buffer.length) {
    this.buffer = buffer;
    this.#end = end;
  }

  get done(): boolean {
    return this.#offset >= this.#end;
  }

  varint(max = Number.MAX_SAFE_INTEGER): number {
    let byte = this.buffer[this.skip(1)]!;
    let value = byte & 0x7f;
    for (let scale = 0x80; byte >= 0x80; scale *= 0x80) {
      verify(scale < 2 ** 53, 'a number is too long');
      byte = this.buffer[this.skip(1)]!;
      value += (byte & 0x7f) * scale;
    }
    verify(value <= max, 'a number is out of range');
    return value;
  }

  u32(): number {
    return this.buffer.readUInt32LE(this.skip(4));
  }

  float(): number {
    return this.buffer.readDoubleLE(this.skip(8));
  }

  /** Passes over bytes, and returns where they start. */
  skip(length: number): number {
    const start = this.#offset;
    verify(length <= this.#end - start, 'a record is cut short');
    this.#offset += length;
    return start;
  }

  sized(maxBytes?: number): Buffer {
    const start = this.skip(this.varint(maxBytes));
    return this.buffer.subarray(start, this.#offset);
  }

  /** A count, then that many items. Each takes at least a byte, so the input bounds the count. */
  list<Item>(maxCount: number, read: () => Item): Item[] {
    const items: Item[] = [];
    for (let count = this.varint(maxCount); count > 0; count--) items.push(read());
    return items;
  }

  varints(maxCount: number): number[] {
    return this.list(maxCount, () => this.varint());
  }
}
