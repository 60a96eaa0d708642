// The d-IPL paper's baseline: blocks of fifteen nodes and one fixed log area, with no ghosts. A new node takes the next
// free place in any block, and logs every entry that it starts with.
// The engine has no such layout, so this keeps its accounts, from what the engine's tree, cache and records do.
import { NO_PAGE } from '../../index/cache/cache-policy.js';
import { createCachePolicy } from '../../index/cache/registry.js';
import type { WritePath } from '../../index/logged-index.js';
import { HEADER_BYTES, usedBytes } from '../../index/node.js';
import { nodesPerGroup, SECTOR_BYTES } from '../../index/shape.js';
import { WatchedPolicy } from '../watched-policy.js';
import { NAND_PAGE_BYTES, NAND_SHAPE, NandIndex, NODE_PAGES } from './nand.js';
import type { Counts } from './row.js';
import { PAGE, WholeNodeWriter } from './schemes.js';

const LOG_SECTORS = NAND_SHAPE.nodeBytes / SECTOR_BYTES;

interface IplBlock {
  nodes: number[];
  sectors: number;
}

class IplAccounts {
  readonly counts = { cleansings: 0, pagesRead: 0, pagesWritten: 0 };
  readonly blocks: IplBlock[] = [];
  readonly #blockOf = new Map<number, IplBlock>();

  /** Without a directory of sectors, the whole of the log in use is read with the node. */
  read(node: number): void {
    const block = this.#blockOf.get(node);
    if (block !== undefined) this.counts.pagesRead += NODE_PAGES + logPages(block);
  }

  log(node: number, bytes: number): void {
    const block = this.#blockOf.get(node) ?? this.#place(node);
    for (let left = Math.ceil(bytes / SECTOR_BYTES); left > 0; left--) {
      if (block.sectors === LOG_SECTORS) this.cleanse(block);
      block.sectors++;
      this.counts.pagesWritten++;
    }
  }

  cleanse(block: IplBlock): void {
    this.counts.cleansings++;
    this.counts.pagesRead += block.nodes.length * NODE_PAGES + logPages(block);
    this.counts.pagesWritten += block.nodes.length * NODE_PAGES;
    block.sectors = 0;
  }

  /** Frees the places of the nodes that have left the tree. */
  keepOnly(exists: (node: number) => boolean): void {
    for (const block of this.blocks) block.nodes = block.nodes.filter(exists);
  }

  #place(node: number): IplBlock {
    let block = this.blocks.find(({ nodes }) => nodes.length < nodesPerGroup(NAND_SHAPE));
    if (block === undefined) this.blocks.push((block = { nodes: [], sectors: 0 }));
    block.nodes.push(node);
    this.#blockOf.set(node, block);
    return block;
  }
}

function logPages({ sectors }: IplBlock): number {
  return Math.ceil((sectors * SECTOR_BYTES) / NAND_PAGE_BYTES);
}

/** Stores nodes whole, free of charge, and charges their records to the accounts. */
class IplWriter extends WholeNodeWriter {
  readonly #accounts: IplAccounts;
  readonly #frame = Buffer.alloc(NAND_SHAPE.nodeBytes);

  constructor(path: WritePath, accounts: IplAccounts) {
    super(path);
    this.#accounts = accounts;
  }

  override step(): void {
    const { loader, records, table } = this.path.parts;
    const [first] = this.path.queue.nodes();
    for (const node of first!.group.nodes) {
      if (node.origin.kind === 'ghost') {
        this.#accounts.keepOnly((id) => table.find(id) !== undefined);
        loader.load(node, this.#frame);
        this.#accounts.log(node.id, usedBytes(this.#frame) - HEADER_BYTES);
      } else if (first === node && !records.urged.has(node.id)) {
        // A full sector. The record that spilled over would start the next one.
        this.#accounts.log(node.id, records.bytesOf(node.id) - (records.bytesOf(node.id) % SECTOR_BYTES));
      } else {
        this.#accounts.log(node.id, records.bytesOf(node.id));
      }
    }
    super.step();
  }
}

export class IplIndex extends NandIndex {
  readonly #accounts: IplAccounts;

  constructor(frameCount: number) {
    const accounts = new IplAccounts();
    super(PAGE, frameCount, {
      nodeBudgetBytes: SECTOR_BYTES,
      replaceWriter: (path) => new IplWriter(path, accounts),
      // The cache is full before any node is read, so every read has a victim.
      createCachePolicy: (context) =>
        new WatchedPolicy(createCachePolicy('lru', context), (node, _write, victim) => {
          if (victim === NO_PAGE) return;
          context.writeOut(victim);
          accounts.read(node);
        }),
    });
    this.#accounts = accounts;
  }

  override get blockCount(): number {
    return this.#accounts.blocks.filter(({ nodes }) => nodes.some((id) => this.index.parts.table.find(id))).length;
  }

  override get counts(): Counts {
    return { nodeSplits: this.index.parts.counters.nodeSplits, blockSplits: 0, ...this.#accounts.counts };
  }

  override cleanseAll(): void {
    for (const block of this.#accounts.blocks) if (block.sectors > 0) this.#accounts.cleanse(block);
  }
}
