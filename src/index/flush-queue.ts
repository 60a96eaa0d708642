// The nodes whose records should leave memory: those asked for, those past their budget, and while the buffer is full
// those that the flush order puts first.
import type { IndexNode } from './group.js';
import type { NodeParts } from './parts.js';
import type { FlushOrder } from './policies/flush-order.js';
import { SECTOR_BYTES } from './shape.js';

/** One ranking chooses this share of the dirty nodes, so that its cost is spread over many pages. */
const CHOSEN_SHARE = 1 / 8;

export class FlushQueue {
  readonly #parts: NodeParts;
  readonly #order: FlushOrder;
  readonly #bufferBytes: number;
  #chosen = new Set<IndexNode>();

  constructor(parts: NodeParts, order: FlushOrder, bufferBytes: number) {
    this.#parts = parts;
    this.#order = order;
    this.#bufferBytes = bufferBytes;
  }

  get isBufferFull(): boolean {
    return this.#parts.records.bytes > this.#bufferBytes;
  }

  /** Each has records. One may come twice. */
  *nodes(): Generator<IndexNode> {
    const { records, table } = this.#parts;
    for (const id of records.urged) yield table.node(id);
    for (const id of records.due) yield table.node(id);
    if (!this.isBufferFull) return;
    yield* this.#stillChosen();
    this.#choose();
    yield* this.#stillChosen();
  }

  served(node: IndexNode): void {
    this.#chosen.delete(node);
  }

  *#stillChosen(): Generator<IndexNode> {
    const { records, table } = this.#parts;
    for (const node of this.#chosen) {
      if (table.find(node.id) === node && records.has(node.id)) yield node;
      else this.#chosen.delete(node);
    }
  }

  #choose(): void {
    const { medium, records, table } = this.#parts;
    const dirty = Array.from(records.oldestFirst(), (id) => ({ node: table.node(id), bytes: records.bytesOf(id) }));
    const count = Math.max(medium.pageBytes / SECTOR_BYTES, dirty.length * CHOSEN_SHARE);
    this.#chosen = new Set(
      this.#order
        .rank(dirty)
        .slice(0, count)
        .map(({ node }) => node),
    );
  }
}
