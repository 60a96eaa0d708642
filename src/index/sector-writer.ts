// Moves records from memory into their nodes' log sectors. Sectors of many groups share a page, and records leave
// the buffer only once their page is appended, so a commit never has to pad one.
import { checksum } from '../base/checksum.js';
import { Damage } from '../base/errors.js';
import { type Group, freeSectors, type IndexNode, loggedBytes, type Sector } from './group.js';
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

/** How many nodes that do not fit the rest of a page are passed over in search of one that does. */
const MAX_PASSED_NODES = 8;

export class SectorWriter implements RecordWriter {
  readonly #parts: NodeParts;
  readonly #groups: GroupWriter;
  readonly #queue: FlushQueue;
  readonly #layout: LogLayout;
  readonly #sectorsPerPage: number;
  readonly #page: Buffer;

  constructor(parts: NodeParts, groups: GroupWriter, queue: FlushQueue, layout: LogLayout) {
    this.#parts = parts;
    this.#groups = groups;
    this.#queue = queue;
    this.#layout = layout;
    this.#sectorsPerPage = parts.medium.pageBytes / SECTOR_BYTES;
    this.#page = Buffer.alloc(parts.medium.pageBytes);
  }

  get hasWork(): boolean {
    const { dueSectors, urged } = this.#parts.records;
    return Math.max(dueSectors, urged.size) >= this.#sectorsPerPage || this.#queue.isBufferFull;
  }

  /** Writes one page of sectors, or cleanses one group that has no room for its share of them. */
  step(): void {
    const plan = new Map<IndexNode, Placing>();
    const growth = new Map<Group, number>();
    let room = this.#sectorsPerPage;
    let passed = 0;
    for (const node of this.#queue.nodes()) {
      if (plan.has(node)) continue;
      const { group, sectors } = node;
      const placing = this.#layout.place(node, this.#bytesToWrite(node), room);
      const grown = (growth.get(group) ?? 0) + placing.keptSectors + placing.newSectors - sectors.length;
      if (placing.newSectors > this.#sectorsPerPage || grown > freeSectors(group, this.#parts.shape)) {
        return this.#groups.cleanse(group);
      }
      if (placing.newSectors <= room) {
        growth.set(group, grown);
        plan.set(node, placing);
        room -= placing.newSectors;
      } else passed++;
      if (room === 0 || passed > MAX_PASSED_NODES) break;
    }
    this.#write(plan);
  }

  /** What does not fill a sector stays behind to gather more, unless it is all there is or all is asked for. */
  #bytesToWrite({ id }: IndexNode): number {
    const { records } = this.#parts;
    const bytes = records.bytesOf(id);
    return bytes < SECTOR_BYTES || records.urged.has(id) ? bytes : bytes - (bytes % SECTOR_BYTES);
  }

  #write(plan: ReadonlyMap<IndexNode, Placing>): void {
    const { cache, counters, medium, table } = this.#parts;
    const page = this.#page.fill(0);
    const written = new Map<IndexNode, Sector[]>();
    let used = 0;
    for (const [node, { keptSectors, newSectors }] of plan) {
      const log = this.#logAfter(node, keptSectors);
      // A cleansing reports the damage, and mends it if the node is cached.
      if (log === undefined) return this.#groups.cleanse(node.group);
      const sectors = Array.from({ length: newSectors }, (_, index) => {
        const bytes = log.subarray(index * SECTOR_BYTES, (index + 1) * SECTOR_BYTES);
        bytes.copy(page, used * SECTOR_BYTES);
        return { location: used++, bytes: bytes.length, checksum: checksum(bytes) };
      });
      written.set(node, sectors);
    }
    const first = medium.append('sectors', page, used * SECTOR_BYTES)[0]! * this.#sectorsPerPage;
    for (const [node, sectors] of written) {
      for (const sector of sectors) sector.location += first;
      table.setSectors(node, plan.get(node)!.keptSectors, sectors);
      cache.writtenOut(node.id, sectors.length * SECTOR_BYTES);
      this.#queue.served(node);
    }
    counters.sectorsWritten += used;
  }

  /** The node's log past its first `keptSectors`, or undefined if that is damaged. */
  #logAfter(node: IndexNode, keptSectors: number): Buffer | undefined {
    const { loader, records } = this.#parts;
    if (keptSectors === node.sectors.length) return records.of(node.id);
    try {
      return loader.readLog(node).subarray(loggedBytes(node, keptSectors));
    } catch (error) {
      if (error instanceof Damage) return undefined;
      throw error;
    }
  }
}
