// A crash can leave the block of a committed tail torn, or in a zone that takes no more writes. The journal then has
// the only good copy. Reads use that in the block's place, and every checkpoint keeps it until the zone is released.
import type { ByteReader, ByteWriter } from '../base/codec.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { Medium } from './medium.js';
import { MAX_CLASSES } from './placement/placement.js';
import type { Segment } from './segment.js';
import type { ZoneTable } from './zone-table.js';

interface Tail {
  readonly address: number;
  readonly bytes: Buffer;
  readonly segment: Segment;
  readonly generation: number;
}

export class StrandedTails {
  /** Where blocks start that a worn zone did not take. They are read like tails, but no commit may refer to them. */
  readonly heldFrom: number[] = [];
  #tails: Tail[] = [];
  readonly #medium: Medium;
  readonly #zones: ZoneTable;

  constructor(medium: Medium, zones: ZoneTable) {
    this.#medium = medium;
    this.#zones = zones;
  }

  get count(): number {
    return this.#tails.length;
  }

  get segments(): Segment[] {
    return this.#tails.map(({ segment }) => segment);
  }

  /** Most often the block was written whole before the crash. What the device holds has been flushed by now. */
  addUnlessWritten(address: number, bytes: Buffer): void {
    const written = this.#medium.readOrZeros(address, Buffer.alloc(BLOCK_BYTES)).subarray(0, bytes.length);
    if (!written.equals(bytes)) this.#add(address, bytes);
  }

  hold(address: number, blocks: Buffer): void {
    this.heldFrom.push(address);
    for (let at = 0; at < blocks.length; at += BLOCK_BYTES) this.#add(address++, blocks.subarray(at, at + BLOCK_BYTES));
  }

  /** The pieces of the first held blocks have moved. */
  dropHeld(): void {
    const address = this.heldFrom.shift()!;
    const segment = this.#zones.at(address);
    segment.writtenBlocks = address - this.#zones.startOf(segment);
    this.#tails = this.#tails.filter((tail) => tail.segment !== segment || tail.address < address);
  }

  /** Reads blocks that follow each other, and goes to the device only for those that are no tail. */
  read(address: number, into: Buffer): void {
    const end = address + into.length / BLOCK_BYTES;
    const tail = this.count === 0 ? undefined : this.#tails.find((one) => one.address >= address && one.address < end);
    if (tail === undefined) return this.#medium.read(address, into);
    const at = (tail.address - address) * BLOCK_BYTES;
    if (at > 0) this.read(address, into.subarray(0, at));
    tail.bytes.copy(into, at);
    if (tail.address + 1 < end) this.read(tail.address + 1, into.subarray(at + BLOCK_BYTES));
  }

  /** Only a mount adds tails, and its checkpoint follows, so a run has none. */
  encode(out: ByteWriter, whole: boolean): void {
    this.#dropReleased();
    const tails = whole ? this.#tails : [];
    out.varint(tails.length);
    for (const { address, bytes } of tails) out.varint(address).sized(bytes);
  }

  replay(reader: ByteReader): void {
    this.#dropReleased();
    reader.list(MAX_CLASSES - this.count, () => this.#add(reader.varint(), reader.sized(BLOCK_BYTES - 1)));
  }

  #add(address: number, bytes: Buffer): void {
    const segment = this.#zones.at(address);
    this.#tails.push({ address, bytes: Buffer.from(bytes), segment, generation: segment.generation });
  }

  #dropReleased(): void {
    if (this.count > 0)
      this.#tails = this.#tails.filter(({ segment, generation }) => segment.generation === generation);
  }
}
