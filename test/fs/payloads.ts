// The bytes that a workload writes. They are of every kind that the store treats in a way of its own.
import { checksum } from '../../src/base/checksum.js';
import type { Random } from '../../src/base/random.js';
import { BLOCK } from './model.js';

const POOL_BYTES = 32 * BLOCK;
const WORDS = 'a zone is written in order and reset only when nothing that it holds stays live\n'.split(' ');
const SPECIAL_KINDS = ['text', 'halfText', 'zeros', 'trailingZeros', 'unchanged', 'oneBit', 'sameChecksum'] as const;
type Kind = 'noise' | (typeof SPECIAL_KINDS)[number];

export class Payloads {
  /** Parts of blocks by their kind, and the writes that mixed kinds. */
  readonly counts = { noise: 0, mixed: 0, ...Object.fromEntries(SPECIAL_KINDS.map((kind) => [kind, 0])) };
  readonly #random: Random;
  readonly #noise: Buffer;
  readonly #text: Buffer;
  /** Only what does not shrink can fill the zones, so most seeds write mostly that. */
  readonly #noiseShare: number;
  readonly #specialKinds: Kind[];
  readonly #usualKinds = new Map<number, Kind>();

  constructor(random: Random) {
    this.#random = random;
    this.#noise = random.bytes(POOL_BYTES);
    this.#text = Buffer.alloc(POOL_BYTES, Array.from({ length: 3300 }, () => random.pick(WORDS)).join(' '));
    this.#noiseShare = random.pick([0.9, 0.9, 0.6, 0.2]);
    this.#specialKinds = SPECIAL_KINDS.flatMap((kind) => Array(random.pick([1, 1, 4])).fill(kind));
  }

  /** Turns `bytes`, which a file holds at `offset`, into what is written over them. */
  change(file: number, offset: number, bytes: Buffer): Buffer {
    if (!this.#usualKinds.has(file)) this.#usualKinds.set(file, this.#drawKind());
    // A write is of its file's usual kind, of another, or of a new kind in each block.
    const kind = this.#random.pick([this.#usualKinds.get(file), this.#drawKind(), undefined]);
    if (kind === undefined && bytes.length > BLOCK) this.counts.mixed++;
    for (let at = 0, end; at < bytes.length; at = end) {
      end = at + BLOCK - ((offset + at) % BLOCK);
      this.#fill(bytes.subarray(at, end), kind ?? this.#drawKind());
    }
    return bytes;
  }

  noise(length: number): Buffer {
    return this.#slice(this.#noise, length);
  }

  #drawKind(): Kind {
    return this.#random.chance(this.#noiseShare) ? 'noise' : this.#random.pick(this.#specialKinds);
  }

  /** `part` lies within one block. */
  #fill(part: Buffer, kind: Kind) {
    const random = this.#random;
    const { length } = part;
    const place = random.pick([0, length - 1, random.below(length), random.below(length)]);
    this.counts[kind]++;
    switch (kind) {
      case 'noise':
        return part.set(this.noise(length));
      case 'text':
        return part.set(this.#slice(this.#text, length));
      case 'halfText':
        part.set(this.noise(place));
        return part.set(this.#slice(this.#text, length - place), place);
      case 'zeros':
        return part.fill(0);
      case 'trailingZeros':
        return part.fill(0).set(this.#slice(random.pick([this.#noise, this.#text]), place));
      case 'unchanged':
        return;
      case 'oneBit':
        return (part[place] ^= 1 << random.below(8));
      case 'sameChecksum':
        // All blocks that end in their own CRC-32 have the same CRC-32, yet a stale one must not pass for a new one.
        part.set(this.noise(length));
        if (length === BLOCK) part.writeUInt32LE(checksum(part.subarray(0, BLOCK - 4)), BLOCK - 4);
    }
  }

  #slice(pool: Buffer, length: number): Buffer {
    const start = this.#random.below(pool.length - length);
    return pool.subarray(start, start + length);
  }
}
