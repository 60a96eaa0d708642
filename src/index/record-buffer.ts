// The delayed-write buffer: each node's records that no sector or image holds yet, oldest first.
// A node's bytes are its stable records, which a run holds, and then its active ones, which none does.
import { type ByteReader, ByteWriter } from '../base/codec.js';
import { SECTOR_BYTES } from './shape.js';

const EMPTY = Buffer.alloc(0);
const FIRST_CAPACITY_BYTES = 128;
/** What a node's id and length add to a run, at most. */
const NODE_HEADING_BYTES = 8;

export class RecordBuffer {
  readonly #nodeBudgetBytes: number;
  /** In the order in which the nodes became dirty. */
  readonly #records = new Map<number, ByteWriter>();
  /** For each node with active records, how many of its bytes are stable. */
  readonly #stableBytes = new Map<number, number>();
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

  /** Upper bounds on what `encodeActive` and `encodeAll` give. */
  get activeEncodedBytes(): number {
    return Math.min(this.#activeBytes, this.bytes) + this.#stableBytes.size * NODE_HEADING_BYTES;
  }

  get encodedBytes(): number {
    return this.bytes + this.#records.size * NODE_HEADING_BYTES;
  }

  has(node: number): boolean {
    return this.#records.has(node);
  }

  /** A view that is valid until the node's records change. */
  of(node: number): Buffer {
    return this.#records.get(node)?.view() ?? EMPTY;
  }

  bytesOf(node: number): number {
    return this.#records.get(node)?.length ?? 0;
  }

  urge(node: number): void {
    if (this.has(node)) this.urged.add(node);
  }

  oldestFirst(): Iterable<number> {
    return this.#records.keys();
  }

  add(node: number, record: Buffer, length: number): void {
    let records = this.#records.get(node);
    if (records === undefined) this.#records.set(node, (records = new ByteWriter(FIRST_CAPACITY_BYTES)));
    if (!this.#stableBytes.has(node)) this.#stableBytes.set(node, records.length);
    records.bytes(record, 0, length);
    this.#activeBytes += length;
    this.#resized(node, records.length - length, records.length);
  }

  /** The node's first `bytes` were written out, and are obsolete here. In recovery that may be more than it has. */
  writtenOut(node: number, bytes = Infinity): void {
    const records = this.#records.get(node);
    if (records === undefined) return;
    const left = Math.max(0, records.length - bytes);
    this.#resized(node, records.length, left);
    if (left === 0) {
      this.#records.delete(node);
      this.urged.delete(node);
      this.#stableBytes.delete(node);
      return;
    }
    records.buffer.copyWithin(0, bytes, records.length);
    records.length = left;
    const stableBytes = this.#stableBytes.get(node);
    if (stableBytes !== undefined) this.#stableBytes.set(node, Math.max(0, stableBytes - bytes));
  }

  encodeActive(out: ByteWriter): void {
    out.varint(this.#stableBytes.size);
    for (const [node, stableBytes] of this.#stableBytes) out.varint(node).sized(this.of(node), stableBytes);
    this.#stabilize();
  }

  /** Leaves out what is obsolete, which is how the journal shrinks. */
  encodeAll(out: ByteWriter): void {
    out.varint(this.#records.size);
    for (const [node, records] of this.#records) out.varint(node).sized(records.view());
    this.#stabilize();
  }

  /** `check` throws for a node that does not exist. */
  replay(reader: ByteReader, check: (node: number) => unknown): void {
    for (let count = reader.varint(); count > 0; count--) {
      const node = reader.varint();
      check(node);
      const records = reader.sized();
      if (records.length > 0) this.add(node, records, records.length);
    }
    this.#stabilize();
  }

  #stabilize(): void {
    this.#stableBytes.clear();
    this.#activeBytes = 0;
  }

  #resized(node: number, from: number, to: number): void {
    this.bytes += to - from;
    const before = this.#sectorsDue(from);
    const after = this.#sectorsDue(to);
    this.dueSectors += after - before;
    if (before === 0 && after > 0) this.due.add(node);
    if (before > 0 && after === 0) this.due.delete(node);
  }

  #sectorsDue(bytes: number): number {
    return bytes === 0 || bytes < this.#nodeBudgetBytes ? 0 : Math.max(1, Math.floor(bytes / SECTOR_BYTES));
  }
}
