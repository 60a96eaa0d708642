// Moves records from memory into their nodes' log sectors. Sectors of many groups share a page, and records leave
// the buffer only once their page is appended, so a commit never has to pad one.
import { checksum } from '../base/checksum.js';
import { Damage } from '../base/errors.js';
import { type IndexNode, logAreaBytes, logSpan, type Sector, spanOf, usedLogBytes } from './group.js';
import type { GroupWriter } from './group-writer.js';
import type { FlushQueue } from './flush-queue.js';
import type { NodeParts } from './parts.js';
import type { LogLayout, Placing } from './policies/log-layout.js';
import { SECTOR_BYTES } from './shape.js';

/** Takes records out of the delayed-write buffer, a bounded step at a time. */
export interface RecordWriter {
  readonly hasWork: boolean;
  step(): void;
}

/** By node id. */
type Plan = Map<number, Placing & { readonly node: IndexNode }>;

/** How many nodes that do not fit the rest of a page are passed over in search of one that does. */
const MAX_PASSED_NODES = 8;

export class SectorWriter implements RecordWriter {
  readonly #parts: NodeParts;
  readonly #groups: GroupWriter;
  readonly #queue: FlushQueue;
  readonly #layout: LogLayout;
  readonly #page: Buffer;

  constructor(parts: NodeParts, groups: GroupWriter, queue: FlushQueue, layout: LogLayout) {
    this.#parts = parts;
    this.#groups = groups;
    this.#queue = queue;
    this.#layout = layout;
    this.#page = Buffer.alloc(parts.medium.pageBytes);
  }

  get hasWork(): boolean {
    const { dueSectors, urged } = this.#parts.records;
    return Math.max(dueSectors, urged.size) * SECTOR_BYTES >= this.#page.length || this.#queue.isBufferFull;
  }

  /** Writes one page of sectors, or cleanses one group that has no room for its share of them. */
  step(): void {
    const plan: Plan = new Map();
    const freeLogBytes = new Map<number, number>();
    let room = this.#page.length;
    let passed = 0;
    for (const node of this.#queue.nodes()) {
      if (plan.has(node.id)) continue;
      const { group } = node;
      const { keptSectors, bytes } = this.#layout.place(node, this.#bytesToWrite(node), room);
      const span = this.#layout.isPadded ? Math.ceil(bytes / SECTOR_BYTES) * SECTOR_BYTES : bytes;
      const free = freeLogBytes.get(group.id) ?? logAreaBytes(group, this.#parts.shape) - usedLogBytes(group);
      const left = free + logSpan(node, keptSectors) - span;
      if (span > this.#page.length || left < 0) return this.#groups.cleanse(group);
      if (span <= room) {
        freeLogBytes.set(group.id, left);
        plan.set(node.id, { node, keptSectors, bytes });
        room -= span;
      } else passed++;
      if (room === 0 || passed > MAX_PASSED_NODES) break;
    }
    this.#write(plan);
  }

  /** What does not fill a padded sector stays behind to gather more, unless it is all there is or all is asked for. */
  #bytesToWrite({ id }: IndexNode): number {
    const { records } = this.#parts;
    const bytes = records.bytesOf(id);
    const takesAll = !this.#layout.isPadded || bytes < SECTOR_BYTES || records.urged.has(id);
    return takesAll ? bytes : bytes - (bytes % SECTOR_BYTES);
  }

  #write(plan: Plan): void {
    const { cache, counters, medium, table } = this.#parts;
    const { isPadded } = this.#layout;
    const page = this.#page.fill(0);
    const sectorBytes = isPadded ? SECTOR_BYTES : page.length;
    const written = new Map<number, Omit<Sector, 'page'>[]>();
    let used = 0;
    for (const { node, keptSectors, bytes: plannedBytes } of plan.values()) {
      const log = this.#logAfter(node, keptSectors);
      // A cleansing reports the damage, and mends it if the node is cached.
      if (log === undefined) return this.#groups.cleanse(node.group);
      const sectors = [];
      for (let start = 0; start < plannedBytes; start += sectorBytes) {
        const bytes = log.subarray(start, isPadded ? start + SECTOR_BYTES : plannedBytes);
        page.set(bytes, used);
        sectors.push({ offset: used, bytes: bytes.length, checksum: checksum(bytes), isPadded });
        used += spanOf(sectors.at(-1)!);
      }
      written.set(node.id, sectors);
    }
    const address = medium.append('sectors', page, used)[0]!;
    for (const [node, placed] of written) {
      const sectors = placed.map(({ offset, bytes, checksum }) => ({
        page: address,
        offset,
        bytes,
        checksum,
        isPadded,
      }));
      const { keptSectors, bytes } = plan.get(node)!;
      table.setSectors(node, keptSectors, sectors);
      cache.writtenOut(node, isPadded ? sectors.length * SECTOR_BYTES : bytes);
      this.#queue.served(node);
      counters.sectorsWritten += sectors.length;
    }
  }

  /** The node's log past its first `keptSectors`, or undefined if that is damaged. */
  #logAfter(node: IndexNode, keptSectors: number): Buffer | undefined {
    const { loader, records } = this.#parts;
    if (keptSectors === node.sectors.length) return records.of(node.id);
    try {
      return loader.readLog({ id: node.id, sectors: node.sectors.slice(keptSectors) });
    } catch (error) {
      if (error instanceof Damage) return undefined;
      throw error;
    }
  }
}
