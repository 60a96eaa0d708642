// The delayed-write buffer: each node's records that no sector or image holds yet, oldest first.
// A node's bytes are its stable records, which a run holds, and then its active ones, which none does.
import { type ByteReader, type ByteWriter, copyBytes } from '../base/codec.js';
import { SECTOR_BYTES } from './shape.js';
import { ByteStrings } from './table/byte-strings.js';
import { inRankOrder } from './table/id-map.js';

const EMPTY = Buffer.alloc(0);
/** What a node's id and length add to a run or a checkpoint, at most. */
const NODE_HEADING_BYTES = 9;

export class RecordBuffer {
  /** Lets a checkpoint that is under way keep the node's records as they were. */
  beforeAdd: (node: number) => void = () => {};
  readonly #nodeBudgetBytes: number;
  readonly #records = new ByteStrings();
  /** For each node with active records, how many of its bytes are stable. */
  readonly #stableBytes = new Map<number, number>();
  /** The nodes that have a larger budget than the others, until they are next written out. */
  readonly #ownBudgets = new Map<number, number>();
  /** The nodes that have reached their budget. */
  readonly due = new Set<number>();
  /** The sectors that those nodes would fill. */
  dueSectors = 0;
  /** The nodes whose records were all asked for, whatever their budget. */
  readonly urged = new Set<number>();
  bytes = 0;
  #activeBytes = 0;

  constructor(nodeBudgetBytes: number) {
    this.#nodeBudgetBytes = nodeBudgetBytes;
  }

  get nodeCount(): number {
    return this.#records.size;
  }

  get activeNodeCount(): number {
    return this.#stableBytes.size;
  }

  /** The nodes that have records. */
  get nodes(): { readonly size: number; ids(): Generator<number, void> } {
    return this.#records;
  }

  /** Upper bounds on what the active records take in a run, and all of them in a checkpoint. */
  get activeEncodedBytes(): number {
    return Math.min(this.#activeBytes, this.bytes) + this.#stableBytes.size * NODE_HEADING_BYTES;
  }

  get encodedBytes(): number {
    return this.bytes + this.#records.size * NODE_HEADING_BYTES;
  }

  has(node: number): boolean {
    return this.#records.has(node);
  }

  /** A view that is valid until any node's records change. */
  of(node: number): Buffer {
    return this.#records.seek(node) ? this.#records.view() : EMPTY;
  }

  bytesOf(node: number): number {
    return this.#records.seek(node) ? this.#records.length : 0;
  }

  /** How many nodes have become dirty since this one did. */
  ageOf(node: number): number {
    return this.#records.seek(node) ? this.#records.age : 0;
  }

  /** It sorts them all, which is too slow for a large volume. */
  oldestFirst(): number[] {
    return [...this.#records.ids()].sort((one, other) => this.ageOf(other) - this.ageOf(one));
  }

  urge(node: number): void {
    if (this.has(node)) this.urged.add(node);
  }

  /** Lets a node that has no records yet gather this many. */
  raiseBudget(node: number, bytes: number): void {
    if (bytes > this.#nodeBudgetBytes) this.#ownBudgets.set(node, bytes);
  }

  add(node: number, record: Buffer, length: number): void {
    this.beforeAdd(node);
    if (!this.#stableBytes.has(node)) this.#stableBytes.set(node, this.bytesOf(node));
    this.#activeBytes += length;
    this.#append(node, record, 0, length);
  }

  /** The node's first `bytes` were written out, and are obsolete here. In recovery that may be more than it has. */
  writtenOut(node: number, bytes = Infinity): void {
    const records = this.#records;
    const length = this.bytesOf(node);
    const left = Math.max(0, length - bytes);
    this.#resized(node, length, 0);
    this.#ownBudgets.delete(node);
    this.#resized(node, 0, left);
    if (left === 0) {
      records.delete(node);
      this.urged.delete(node);
      this.#stableBytes.delete(node);
      return;
    }
    records.buffer.copyWithin(records.start, records.start + bytes, records.start + length);
    records.resize(node, left);
    const stableBytes = this.#stableBytes.get(node);
    if (stableBytes !== undefined) this.#stableBytes.set(node, Math.max(0, stableBytes - bytes));
  }

  /** Writes a node's records from an offset on. */
  encode(node: number, out: ByteWriter, from = 0): void {
    const records = this.#records;
    records.seek(node);
    out.sized(records.buffer, records.start + from, records.length - from);
  }

  encodeActive(out: ByteWriter): void {
    out.varint(this.#stableBytes.size);
    for (const node of inRankOrder(this.#stableBytes)) this.encode(node, out.varint(node), this.#stableBytes.get(node));
    this.stabilize();
  }

  /** A run or a checkpoint has all the records so far. */
  stabilize(): void {
    this.#stableBytes.clear();
    this.#activeBytes = 0;
  }

  /** Adds what `encode` wrote, as stable records. */
  restore(node: number, reader: ByteReader): void {
    const length = reader.varint();
    const start = reader.skip(length);
    if (length > 0) this.#append(node, reader.buffer, start, length);
  }

  /** `check` throws for a node that does not exist. */
  replay(reader: ByteReader, check: (node: number) => unknown): void {
    for (let count = reader.varint(); count > 0; count--) {
      const node = reader.varint();
      if (!this.has(node)) check(node);
      this.restore(node, reader);
    }
  }

  #append(node: number, source: Buffer, start: number, length: number): void {
    const records = this.#records;
    const before = this.bytesOf(node);
    records.resize(node, before + length);
    copyBytes(source, start, length, records.buffer, records.start + before);
    this.#resized(node, before, before + length);
  }

  #resized(node: number, from: number, to: number): void {
    this.bytes += to - from;
    const before = this.#sectorsDue(node, from);
    const after = this.#sectorsDue(node, to);
    this.dueSectors += after - before;
    if (before === 0 && after > 0) this.due.add(node);
    if (before > 0 && after === 0) this.due.delete(node);
  }

  #sectorsDue(node: number, bytes: number): number {
    if (bytes === 0 || bytes < this.#nodeBudgetBytes || bytes < (this.#ownBudgets.get(node) ?? 0)) return 0;
    return Math.max(1, Math.floor(bytes / SECTOR_BYTES));
  }
}
