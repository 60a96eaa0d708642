// Rebuilds a node's current version: its image, or its source as it was at the split, then its sectors,
// then its buffered records. Nothing is used before its checksum has been compared with the group table's.
import { checksum } from '../base/checksum.js';
import { ByteWriter } from '../base/codec.js';
import { Damage, unlessDamaged, verify } from '../base/errors.js';
import type { Group, GroupOutline, LoneNode } from './group.js';
import type { GroupTable } from './group-table.js';
import type { IndexMedium } from './medium.js';
import { levelOf, unpackImage } from './node.js';
import { NodeDraft } from './node-draft.js';
import type { RecordBuffer } from './record-buffer.js';
import { applyRecords } from './record.js';
import type { TreeShape } from './shape.js';

type Source = Pick<IndexMedium, 'read'>;
type Image = Extract<LoneNode['origin'], { kind: 'image' }>;

/** So few records are applied sooner than a draft is made. */
const SHORT_LOG_BYTES = 128;

const ignore = () => {};

export class NodeDamage extends Damage {
  readonly node: LoneNode;

  constructor(node: LoneNode, cause: Damage) {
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
  readonly #draft: NodeDraft;
  readonly #log = new ByteWriter();
  readBytes = 0;
  imagesRead = 0;
  logPagesRead = 0;

  constructor(shape: TreeShape, medium: IndexMedium, table: GroupTable, records: RecordBuffer) {
    this.#medium = medium;
    this.#table = table;
    this.#records = records;
    this.#imagePages = Buffer.alloc(shape.nodeBytes + 2 * medium.pageBytes);
    this.#draft = new NodeDraft(shape.nodeBytes);
    this.#sectorPage = Buffer.alloc(medium.pageBytes);
  }

  load(node: LoneNode, frame: Buffer): NodeLoad {
    const pagesBefore = this.logPagesRead;
    try {
      if (node.origin.kind === 'ghost' || node.sectors.length > 0 || this.#records.bytesOf(node.id) > SHORT_LOG_BYTES) {
        this.#rebuild(node, Infinity);
        this.#draft.finish(frame);
      } else {
        unpackImage(this.#imageOf(node), frame);
        const log = this.readLog(node);
        applyRecords(frame, log, log.length);
      }
      verify(levelOf(frame) === node.group.level, 'it is on the wrong level');
      return { logBytes: this.#log.length, extraPages: this.logPagesRead - pagesBefore };
    } catch (error) {
      throw error instanceof Damage ? new NodeDamage(node, error) : error;
    }
  }

  /** The node's log, at least as far as `limitBytes`, in a buffer that the next call reuses. */
  readLog(node: Pick<LoneNode, 'id' | 'sectors'>, limitBytes = Infinity): Buffer {
    const log = this.#log;
    log.length = 0;
    let pageInHand = -1;
    for (const sector of node.sectors) {
      if (log.length >= limitBytes) return log.view();
      const { page } = sector;
      const read = (source: Source) => {
        if (page !== pageInHand) {
          pageInHand = -1;
          this.#read(source, page, this.#sectorPage);
          this.logPagesRead++;
        }
        const bytes = this.#sectorPage.subarray(sector.offset, sector.offset + sector.bytes);
        pageInHand = checksum(bytes) === sector.checksum ? page : -1;
        if (pageInHand < 0) throw new Damage(`its log sector in block ${page} fails its checksum`);
        return bytes;
      };
      log.bytes(this.#fromEitherCopy(read, () => [page]));
    }
    return log.bytes(this.#records.of(node.id)).view();
  }

  /** Whether a group's images pass their checksums, with these bytes as one of its pages. */
  isSoundPage(group: Group, index: number, bytes: Buffer): boolean {
    const read = (page: number, into: Buffer) => {
      this.#medium.read(page, into);
      const at = (group.pages[index]! - page) * bytes.length;
      if (at >= 0 && at < into.length) into.set(bytes, at);
    };
    return group.nodes.every(({ origin }) => {
      if (origin.kind !== 'image') return true;
      const [first, end] = this.#pageRange(origin);
      return index < first || index >= end || unlessDamaged(() => this.#readImage({ read }, group, origin), ignore);
    });
  }

  #rebuild(node: LoneNode, logBytes: number): void {
    const { origin } = node;
    if (origin.kind === 'ghost') {
      this.#rebuild(this.#table.loneNode(origin.source), origin.logBytes);
      this.#draft.drop(0, origin.cell);
    } else this.#draft.start(this.#imageOf(node));
    const log = this.readLog(node, logBytes);
    this.#draft.apply(log, Math.min(log.length, logBytes));
  }

  #imageOf({ group, origin }: LoneNode): Buffer {
    verify(origin.kind === 'image', 'it was already so when its group was last rewritten');
    const read = (source: Source) => this.#readImage(source, group, origin);
    return this.#fromEitherCopy(read, () => group.pages.slice(...this.#pageRange(origin)));
  }

  #fromEitherCopy(read: (source: Source) => Buffer, pagesRead: () => readonly number[]): Buffer {
    try {
      return read(this.#medium);
    } catch (error) {
      const { copies } = this.#medium;
      if (!(error instanceof Damage) || !copies || !pagesRead().some((page) => copies.has(page))) throw error;
      const bytes = unlessDamaged(() => read(copies), ignore);
      if (bytes === undefined) throw error;
      for (const page of pagesRead()) copies.distrust(page);
      return bytes;
    }
  }

  #pageRange({ offset, bytes }: Image): [first: number, end: number] {
    const { pageBytes } = this.#medium;
    return [Math.floor(offset / pageBytes), Math.ceil((offset + bytes) / pageBytes)];
  }

  #readImage(source: Source, { pages }: GroupOutline, image: Image): Buffer {
    const { pageBytes } = this.#medium;
    const [first, end] = this.#pageRange(image);
    verify(end <= pages.length, 'its image lies outside its group');
    this.imagesRead++;
    for (let from = first, to = first + 1; from < end; from = to++) {
      while (to < end && pages[to] === pages[to - 1]! + 1) to++;
      this.#read(source, pages[from]!, this.#imagePages.subarray((from - first) * pageBytes, (to - first) * pageBytes));
    }
    const bytes = this.#imagePages.subarray(image.offset % pageBytes, (image.offset % pageBytes) + image.bytes);
    if (checksum(bytes) !== image.checksum)
      throw new Damage(`its image, from block ${pages[first]} on, fails its checksum`);
    return bytes;
  }

  #read(source: Source, page: number, into: Buffer): void {
    source.read(page, into);
    this.readBytes += into.length;
  }
}
