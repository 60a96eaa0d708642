// Wang and Jin, "Adaptive Multi-Grained Buffer Management for Database Systems". A page is read into the F-Buffer.
// When it leaves, it moves whole to the P-Buffer if enough of it was used, or else its used tuples move to the S-Buffer.
// A dirty tuple is always a visited one, and a sparse page holds exactly its visited tuples.
import { BLOCK_BYTES } from '../../base/size.js';
import { copyTuple, type Disk, PAGE_TUPLES, PAGE_WORDS, TUPLE_BYTES, TUPLE_WORDS, type TupleBuffer } from './disk.js';
import { SplitTuner } from './split-tuner.js';

/** The share that the paper's analysis assumes. */
const F_SHARE = 0.2;
/** With its entry in the slot array. */
const SPARSE_TUPLE_BYTES = TUPLE_BYTES + 8;
const DESCRIPTOR_BYTES = 64;

interface Descriptor {
  readonly page: number;
  /** The least recently used comes first. */
  list: Set<Descriptor>;
  /** Left out of a sparse page. */
  frame: Uint32Array | undefined;
  /** By slot; only a sparse page has any. */
  readonly tuples: Map<number, Uint32Array>;
  visitBits: number;
  dirtyBits: number;
}

export class AmgBuffer implements TupleBuffer {
  readonly tuner: SplitTuner;
  readonly #disk: Disk;
  readonly #clusteredTuples: number;
  readonly #fFrames: number;
  readonly #sharedBytes: number;
  readonly #descriptors = new Map<number, Descriptor>();
  readonly #f = new Set<Descriptor>();
  readonly #p = new Set<Descriptor>();
  readonly #s = new Set<Descriptor>();
  readonly #freeFrames: Uint32Array[] = [];
  readonly #scratch = new Uint32Array(PAGE_WORDS);
  #sparseTuples = 0;
  #latest: Descriptor | undefined;

  /** A page stays whole if `threshold` of its tuples were used. Above 1 none does, which is the authors' MG-Buffer. */
  constructor(disk: Disk, frameCount: number, threshold: number) {
    this.#disk = disk;
    this.#clusteredTuples = threshold * PAGE_TUPLES;
    this.#fFrames = Math.ceil(F_SHARE * frameCount);
    this.#sharedBytes = (frameCount - this.#fFrames) * BLOCK_BYTES;
    this.tuner = new SplitTuner(threshold > 1 ? 0 : 0.5);
  }

  get usedBytes(): number {
    return (this.#f.size + this.#p.size) * BLOCK_BYTES + this.#sparseBytes;
  }

  read(page: number, slot: number, into: Uint32Array): void {
    let descriptor = this.#touch(page);
    const tuple = descriptor?.tuples.get(slot);
    if (tuple) return copyTuple(tuple, 0, into, 0);
    if (!descriptor?.frame) descriptor = this.#load(page);
    descriptor.visitBits |= 1 << slot;
    copyTuple(descriptor.frame!, slot, into, 0);
  }

  write(page: number, slot: number, tuple: Uint32Array): void {
    const descriptor = this.#touch(page) ?? this.#load(page);
    descriptor.visitBits |= 1 << slot;
    // Algorithm 2 leaves this out for a tuple that the S-Buffer already holds, and so loses the write.
    descriptor.dirtyBits |= 1 << slot;
    if (descriptor.frame) return copyTuple(tuple, 0, descriptor.frame, slot);
    this.#keep(descriptor, slot, tuple, 0);
    this.#shrink();
  }

  close(): void {
    for (const descriptor of this.#descriptors.values()) this.#evict(descriptor);
  }

  get #sparseBytes(): number {
    return this.#s.size * DESCRIPTOR_BYTES + this.#sparseTuples * SPARSE_TUPLE_BYTES;
  }

  #touch(page: number): Descriptor | undefined {
    const descriptor = this.#descriptors.get(page);
    if (descriptor && descriptor !== this.#latest) this.#move(descriptor, descriptor.list);
    return descriptor;
  }

  #move(descriptor: Descriptor, list: Set<Descriptor>): void {
    descriptor.list.delete(descriptor);
    descriptor.list = list.add(descriptor);
    this.#latest = descriptor;
  }

  /** A sparse page is merged in, and its tuples still count as visited. */
  #load(page: number): Descriptor {
    const list = this.#f;
    const descriptor = this.#descriptors.get(page) ?? emptyDescriptor(page, list);
    this.#descriptors.set(page, descriptor);
    this.#merge(descriptor, (descriptor.frame = this.#freeFrames.pop() ?? new Uint32Array(PAGE_WORDS)));
    this.#dropTuples(descriptor);
    this.#move(descriptor, list);
    if (list.size > this.#fFrames) this.#migrate(oldest(list));
    return descriptor;
  }

  #migrate(descriptor: Descriptor): void {
    const visited = [];
    for (let slot = 0; slot < PAGE_TUPLES; slot++) if (descriptor.visitBits & (1 << slot)) visited.push(slot);
    const isWhole = visited.length >= this.#clusteredTuples;
    this.#move(descriptor, isWhole ? this.#p : this.#s);
    if (!isWhole) {
      for (const slot of visited) this.#keep(descriptor, slot, descriptor.frame!, slot);
      this.#freeFrames.push(descriptor.frame!);
      descriptor.frame = undefined;
    }
    this.tuner.arrived(isWhole);
    this.#shrink();
  }

  #keep({ tuples }: Descriptor, slot: number, from: Uint32Array, fromSlot: number): void {
    if (!tuples.has(slot)) {
      tuples.set(slot, new Uint32Array(TUPLE_WORDS));
      this.#sparseTuples++;
    }
    copyTuple(from, fromSlot, tuples.get(slot)!, 0);
  }

  #shrink(): void {
    const pFrames = Math.floor((this.tuner.pageShare * this.#sharedBytes) / BLOCK_BYTES);
    while (this.#p.size > pFrames) this.#evict(oldest(this.#p));
    while (this.#sparseBytes > this.#sharedBytes - pFrames * BLOCK_BYTES) this.#evict(oldest(this.#s));
  }

  /** A dirty sparse page costs a read as well as a write. */
  #evict(descriptor: Descriptor): void {
    const { page, frame, dirtyBits } = descriptor;
    if (dirtyBits !== 0) this.#disk.write(page, frame ?? this.#merge(descriptor, this.#scratch));
    if (frame) this.#freeFrames.push(frame);
    this.#dropTuples(descriptor);
    descriptor.list.delete(descriptor);
    this.#descriptors.delete(page);
  }

  #merge({ page, tuples, dirtyBits }: Descriptor, frame: Uint32Array): Uint32Array {
    this.#disk.read(page, frame);
    for (const [slot, tuple] of tuples) if (dirtyBits & (1 << slot)) copyTuple(tuple, 0, frame, slot);
    return frame;
  }

  #dropTuples({ tuples }: Descriptor): void {
    this.#sparseTuples -= tuples.size;
    tuples.clear();
  }
}

function emptyDescriptor(page: number, list: Set<Descriptor>): Descriptor {
  return { page, list, frame: undefined, tuples: new Map(), visitBits: 0, dirtyBits: 0 };
}

function oldest(list: Set<Descriptor>): Descriptor {
  return list.values().next().value!;
}
