// The engine's index on the d-IPL paper's NAND, and charged as there: four pages for a node however full it is,
// and a page write for each sector that is programmed by itself.
import { ByteWriter } from '../../base/codec.js';
import { KIB } from '../../base/size.js';
import { type IndexOptions, LoggedIndex } from '../../index/logged-index.js';
import type { IndexMedium } from '../../index/medium.js';
import { sectorCount } from '../../index/group.js';
import { SECTOR_BYTES, type TreeShape } from '../../index/shape.js';
import type { Counts } from './row.js';
import { EagerWriter, optionsOf, type Scheme, writeAllRecords } from './schemes.js';

export const NAND_SHAPE: TreeShape = { nodeBytes: 8 * KIB, groupBytes: 128 * KIB };
export const NAND_PAGE_BYTES = 2 * KIB;
export const NODE_PAGES = NAND_SHAPE.nodeBytes / NAND_PAGE_BYTES;
/** The paper has no commits. Delayed writes need a journal, so they alone pay for one. */
const CHANGES_PER_COMMIT = 10_000;
const SLAB_PAGES = 1024;
/** Each sector takes its whole 512 bytes and is written by itself, and only a full log area is cleansed. */
const AS_IN_THE_PAPER = {
  logLayout: 'chained',
  cleansing: 'full',
  replaceWriter: (path) => new EagerWriter(path),
} satisfies Partial<IndexOptions>;

/** Pages in memory. An address is used again once nothing in its page is live. */
class PageStore implements IndexMedium {
  readonly pageBytes = NAND_PAGE_BYTES;
  sectorPages = 0;
  readonly #pages: Buffer[] = [];
  readonly #liveBytes: number[] = [];
  readonly #free: number[] = [];

  append(kind: 'nodes' | 'sectors', pages: Buffer, liveBytes: number): number[] {
    const addresses = [];
    for (let at = 0; at < pages.length; at += NAND_PAGE_BYTES) {
      if (this.#free.length === 0) this.#grow();
      const page = this.#free.pop()!;
      pages.copy(this.#pages[page]!, 0, at, at + NAND_PAGE_BYTES);
      this.#liveBytes[page] = Math.min(NAND_PAGE_BYTES, liveBytes - at);
      addresses.push(page);
    }
    if (kind === 'sectors') this.sectorPages += addresses.length;
    return addresses;
  }

  read(page: number, into: Buffer): void {
    for (let at = 0; at < into.length; at += NAND_PAGE_BYTES) into.set(this.#pages[page++]!, at);
  }

  release(page: number, bytes: number): void {
    if ((this.#liveBytes[page]! -= bytes) === 0) this.#free.push(page);
  }

  #grow(): void {
    const slab = Buffer.alloc(SLAB_PAGES * NAND_PAGE_BYTES);
    for (let at = 0; at < slab.length; at += NAND_PAGE_BYTES) {
      this.#free.push(this.#pages.push(slab.subarray(at, at + NAND_PAGE_BYTES)) - 1);
      this.#liveBytes.push(0);
    }
  }
}

export class NandIndex {
  readonly index: LoggedIndex;
  readonly #scheme: Scheme;
  readonly #medium = new PageStore();
  readonly #run = new ByteWriter();
  #changes = 0;
  #journalPages = 0;

  constructor(scheme: Scheme, frameCount: number, overrides: Partial<IndexOptions> = {}) {
    this.#scheme = scheme;
    this.index = new LoggedIndex({
      shape: NAND_SHAPE,
      medium: this.#medium,
      frameCount,
      // As much memory as the paper's one sector for each frame.
      bufferBytes: frameCount * SECTOR_BYTES,
      ...(!scheme.delayedWrites && AS_IN_THE_PAPER),
      ...optionsOf(scheme),
      onDamage(damage) {
        throw damage;
      },
      ...overrides,
    });
    this.index.tree.plant();
  }

  get blockCount(): number {
    const { groupCount, nodeCount } = this.index.parts.table;
    return this.#scheme.dIpl ? groupCount : Math.ceil((nodeCount * NAND_SHAPE.nodeBytes) / NAND_SHAPE.groupBytes);
  }

  get counts(): Counts {
    const { counters, loader } = this.index.parts;
    const logPages = this.#scheme.delayedWrites ? this.#medium.sectorPages : counters.sectorsWritten;
    return {
      nodeSplits: counters.nodeSplits,
      blockSplits: counters.groupSplits,
      cleansings: counters.cleansings,
      // Whole nodes are written from their frames, though the lab's writer comes too late and loads them again.
      pagesRead: (this.#scheme.dIpl ? loader.imagesRead : counters.misses) * NODE_PAGES + loader.logPagesRead,
      pagesWritten: this.index.groups.imagesWritten * NODE_PAGES + logPages + this.#journalPages,
    };
  }

  /** Does what is due after a call to the tree. */
  settle(hasChanged: boolean): void {
    const { cleanser, sectors } = this.index;
    while (sectors.hasWork) sectors.step();
    if (cleanser.poll()) cleanser.step();
    if (hasChanged && ++this.#changes % CHANGES_PER_COMMIT === 0) this.#writeRun();
  }

  /** Makes every change durable. */
  finish(): void {
    if (!this.#scheme.delayedWrites) writeAllRecords(this.index);
    this.#writeRun();
  }

  /** The paper's read optimization. */
  cleanseAll(): void {
    const { groups, parts } = this.index;
    for (const group of [...parts.table.groups()]) if (sectorCount(group) > 0) groups.cleanse(group);
  }

  #writeRun(): void {
    this.#run.length = 0;
    this.index.encode(this.#run, false);
    if (this.#scheme.delayedWrites) this.#journalPages += Math.ceil(this.#run.length / NAND_PAGE_BYTES);
  }
}
