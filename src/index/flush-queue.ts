// The nodes whose records should leave memory: those asked for, those past their budget, and while the buffer is full
// those that the flush order puts first.
import type { IndexNode } from './group.js';
import type { NodeParts } from './parts.js';
import type { FlushOrder } from './policies/flush-order.js';
import { SECTOR_BYTES } from './shape.js';
import { Round } from './table/id-map.js';

/** The dirty nodes are ranked this many at a time, in turn. */
const RANKED_NODES = 2048;
/** One ranking chooses this share of them, so that its cost is spread over many pages. */
const CHOSEN_SHARE = 1 / 8;

export class FlushQueue {
  readonly #parts: NodeParts;
  readonly #order: FlushOrder;
  readonly #bufferBytes: number;
  readonly #dirty: Round;
  #chosen = new Set<number>();

  constructor(parts: NodeParts, order: FlushOrder, bufferBytes: number) {
    this.#parts = parts;
    this.#order = order;
    this.#bufferBytes = bufferBytes;
    this.#dirty = new Round(parts.records.nodes);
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

  served(node: number): void {
    this.#chosen.delete(node);
  }

  *#stillChosen(): Generator<IndexNode> {
    const { records, table } = this.#parts;
    for (const id of this.#chosen) {
      if (records.has(id)) yield table.node(id);
      else this.#chosen.delete(id);
    }
  }

  #choose(): void {
    const { medium, records, table } = this.#parts;
    const dirty = Array.from(new Set(this.#dirty.next(RANKED_NODES)), (node) => {
      return { node, group: table.groupIdOf(node), bytes: records.bytesOf(node), age: records.ageOf(node) };
    });
    const count = Math.max(medium.pageBytes / SECTOR_BYTES, dirty.length * CHOSEN_SHARE);
    this.#chosen = new Set(
      this.#order
        .rank(dirty)
        .slice(0, count)
        .map(({ node }) => node),
    );
  }
}
