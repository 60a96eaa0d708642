// Moves records from memory into their nodes' log sectors. Sectors of many blocks share a page, and records leave
// the buffer only once their page is appended, so a commit never has to pad one.
import { checksum } from '../base/checksum.js';
import { type Block, freeSectors, type IndexNode } from './block.js';
import type { BlockWriter } from './block-writer.js';
import type { NodeParts } from './parts.js';
import { SECTOR_BYTES } from './shape.js';

export class SectorWriter {
  readonly #parts: NodeParts;
  readonly #blocks: BlockWriter;
  readonly #bufferBytes: number;
  readonly #sectorsPerPage: number;
  readonly #page: Buffer;

  constructor(parts: NodeParts, blocks: BlockWriter, bufferBytes: number) {
    this.#parts = parts;
    this.#blocks = blocks;
    this.#bufferBytes = bufferBytes;
    this.#sectorsPerPage = parts.medium.pageBytes / SECTOR_BYTES;
    this.#page = Buffer.alloc(parts.medium.pageBytes);
  }

  get hasWork(): boolean {
    const { records } = this.#parts;
    return records.dueSectors >= this.#sectorsPerPage || records.bytes > this.#bufferBytes;
  }

  /** Writes one page of sectors, or cleanses one block that has no room for its share of them. */
  step(): void {
    const { records, shape, table } = this.#parts;
    const plan = new Map<IndexNode, number>();
    const planned = new Map<Block, number>();
    let room = this.#sectorsPerPage;
    for (const id of this.#candidates()) {
      const node = table.node(id);
      if (plan.has(node)) continue;
      const wanted = Math.max(1, Math.floor(records.of(id).length / SECTOR_BYTES));
      const inBlock = (planned.get(node.block) ?? 0) + wanted;
      if (inBlock > freeSectors(node.block, shape)) return this.#blocks.cleanse(node.block);
      planned.set(node.block, inBlock);
      plan.set(node, Math.min(wanted, room));
      if ((room -= wanted) <= 0) break;
    }
    this.#write(plan);
  }

  *#candidates(): Iterable<number> {
    const { records } = this.#parts;
    yield* records.due;
    yield* records.oldestFirst();
  }

  #write(plan: ReadonlyMap<IndexNode, number>): void {
    const { cache, counters, medium, records, table } = this.#parts;
    const page = this.#page.fill(0);
    let used = 0;
    const shares = [...plan].map(([node, count]) => {
      const pieces = Array.from({ length: count }, (_, index) => {
        const bytes = records.of(node.id).subarray(index * SECTOR_BYTES, (index + 1) * SECTOR_BYTES);
        bytes.copy(page, used * SECTOR_BYTES);
        return { location: used++, bytes: bytes.length, checksum: checksum(bytes) };
      });
      return { node, pieces };
    });
    const first = medium.append('sectors', page, used * SECTOR_BYTES)[0]! * this.#sectorsPerPage;
    for (const { node, pieces } of shares) {
      for (const piece of pieces) piece.location += first;
      table.setSectors(node, node.sectors.length, pieces);
      cache.writtenOut(node.id, pieces.length * SECTOR_BYTES);
    }
    counters.sectorsWritten += used;
  }
}
