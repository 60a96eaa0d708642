// Rebuilds a node's current version: its image, or its source as it was at the split, then its sectors,
// then its buffered records. Nothing is used before its checksum has been compared with the group table's.
import { checksum } from '../base/checksum.js';
import { ByteWriter } from '../base/codec.js';
import { Damage, verify } from '../base/errors.js';
import type { Group, IndexNode } from './group.js';
import type { GroupTable } from './group-table.js';
import type { IndexMedium } from './medium.js';
import { dropCells, levelOf, unpackImage } from './node.js';
import type { RecordBuffer } from './record-buffer.js';
import { applyRecords } from './record.js';
import type { TreeShape } from './shape.js';

export class NodeDamage extends Damage {
  readonly node: IndexNode;

  constructor(node: IndexNode, cause: Damage) {
    super(`index node ${node.id} is damaged: ${cause.message}`);
    this.node = node;
  }
}

export interface NodeLoad {
  /** The length of the node's log, buffered records included. */
  readonly logBytes: number;
  /** The pages of log sectors that were read. */
  readonly extraPages: number;
}

export class NodeLoader {
  readonly #medium: IndexMedium;
  readonly #table: GroupTable;
  readonly #records: RecordBuffer;
  readonly #imagePages: Buffer;
  readonly #sectorPage: Buffer;
  readonly #log = new ByteWriter();
  readBytes = 0;
  imagesRead = 0;
  logPagesRead = 0;

  constructor(shape: TreeShape, medium: IndexMedium, table: GroupTable, records: RecordBuffer) {
    this.#medium = medium;
    this.#table = table;
    this.#records = records;
    this.#imagePages = Buffer.alloc(shape.nodeBytes + 2 * medium.pageBytes);
    this.#sectorPage = Buffer.alloc(medium.pageBytes);
  }

  load(node: IndexNode, frame: Buffer): NodeLoad {
    const pagesBefore = this.logPagesRead;
    try {
      this.#rebuild(node, frame, Infinity);
      verify(levelOf(frame) === node.group.level, 'it is on the wrong level');
      return { logBytes: this.#log.length, extraPages: this.logPagesRead - pagesBefore };
    } catch (error) {
      throw error instanceof Damage ? new NodeDamage(node, error) : error;
    }
  }

  /** The node's log, at least as far as `limitBytes`, in a buffer that the next call reuses. */
  readLog(node: Pick<IndexNode, 'id' | 'sectors'>, limitBytes = Infinity): Buffer {
    const log = this.#log;
    log.length = 0;
    let pageInHand = -1;
    for (const sector of node.sectors) {
      if (log.length >= limitBytes) return log.view();
      const { page, offset } = sector;
      if (page !== pageInHand) {
        this.#read((pageInHand = page), this.#sectorPage);
        this.logPagesRead++;
      }
      const bytes = this.#sectorPage.subarray(offset, offset + sector.bytes);
      if (checksum(bytes) !== sector.checksum) throw new Damage(`its log sector in block ${page} fails its checksum`);
      log.bytes(bytes);
    }
    return log.bytes(this.#records.of(node.id)).view();
  }

  #rebuild(node: IndexNode, frame: Buffer, logBytes: number): void {
    const { origin } = node;
    verify(origin.kind !== 'lost', 'it was already so when its group was last rewritten');
    if (origin.kind === 'ghost') {
      this.#rebuild(this.#table.node(origin.source), frame, origin.logBytes);
      dropCells(frame, 0, origin.cell);
    } else {
      const image = this.#readImage(node.group, origin.offset, origin.bytes);
      if (checksum(image) !== origin.checksum) {
        const page = node.group.pages[Math.floor(origin.offset / this.#medium.pageBytes)];
        throw new Damage(`its image, from block ${page} on, fails its checksum`);
      }
      unpackImage(image, frame);
    }
    const log = this.readLog(node, logBytes);
    applyRecords(frame, log, Math.min(log.length, logBytes));
  }

  #readImage({ pages }: Group, offset: number, bytes: number): Buffer {
    const { pageBytes } = this.#medium;
    const first = Math.floor(offset / pageBytes);
    const end = Math.ceil((offset + bytes) / pageBytes);
    verify(end <= pages.length, 'its image lies outside its group');
    this.imagesRead++;
    for (let from = first, to = first + 1; from < end; from = to++) {
      while (to < end && pages[to] === pages[to - 1]! + 1) to++;
      this.#read(pages[from]!, this.#imagePages.subarray((from - first) * pageBytes, (to - first) * pageBytes));
    }
    return this.#imagePages.subarray(offset % pageBytes, (offset % pageBytes) + bytes);
  }

  #read(page: number, into: Buffer): void {
    this.#medium.read(page, into);
    this.readBytes += into.length;
  }
}
