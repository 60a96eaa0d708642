import { type Cipher, createCipheriv } from 'node:crypto';

/** Seeded bytes that never repeat or compress, many times faster than `Random` makes them. */
export class Noise {
  readonly #cipher: Cipher;
  #zeros = Buffer.alloc(0);

  constructor(seed: number) {
    const key = Buffer.alloc(16);
    key.writeDoubleLE(seed);
    this.#cipher = createCipheriv('aes-128-ctr', key, Buffer.alloc(16));
  }

  bytes(length: number): Buffer {
    if (length > this.#zeros.length) this.#zeros = Buffer.alloc(length);
    return this.#cipher.update(this.#zeros.subarray(0, length));
  }
}
