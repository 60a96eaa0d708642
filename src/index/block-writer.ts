// Writes whole blocks: d-IPL's cleansing and block split. Both take in all of the block's records, buffered ones too,
// so a ghost and its source are always embodied together (the paper's Rule 3).
import { checksum } from '../base/checksum.js';
import { Damage } from '../base/errors.js';
import { addNode, type Block, type IndexNode } from './block.js';
import type { NodeParts } from './parts.js';
import { packImage } from './node.js';
import { nodesPerBlock } from './shape.js';

interface Image {
  readonly id: number;
  /** Undefined for a damaged node, which stays marked as such. */
  readonly bytes: Buffer | undefined;
}

export class BlockWriter {
  imagesWritten = 0;
  readonly #parts: NodeParts;
  readonly #frame: Buffer;
  readonly #images: Buffer;
  readonly #pages: Buffer;

  constructor(parts: NodeParts) {
    this.#parts = parts;
    this.#frame = Buffer.alloc(parts.shape.nodeBytes);
    this.#images = Buffer.alloc(parts.shape.blockBytes);
    this.#pages = Buffer.alloc(parts.shape.blockBytes + parts.medium.pageBytes);
  }

  /** Starts a block with one node, and returns the node's id. */
  create(level: number, frame: Buffer): number {
    const { table } = this.#parts;
    const id = table.newId();
    this.#install(this.#append(table.newId(), level, [{ id, bytes: this.#pack(frame, 0) }]));
    return id;
  }

  cleanse(block: Block): void {
    this.divide(block, 1);
    this.#parts.counters.cleansings++;
  }

  /** Makes sure that the node's block has room for one more node. */
  makeRoomBeside(node: IndexNode): void {
    const { block } = node;
    if (block.nodes.length < nodesPerBlock(this.#parts.shape)) return;
    if (block.nodes.some((sibling) => sibling.retired)) return this.cleanse(block);
    this.divide(block, 2);
    this.#parts.counters.blockSplits++;
  }

  /** Rewrites the block as up to `count` blocks, which share its nodes evenly. */
  divide(block: Block, count: number): void {
    const images = this.#currentImages(block);
    const pieces = Math.max(1, Math.min(count, images.length));
    const startOf = (piece: number) => Math.floor((piece * images.length) / pieces);
    // All are appended first, so that a failed write leaves every node readable.
    const blocks = Array.from({ length: pieces }, (_, piece) => {
      const id = piece === 0 ? block.id : this.#parts.table.newId();
      return this.#append(id, block.level, images.slice(startOf(piece), startOf(piece + 1)));
    });
    for (const piece of blocks) this.#install(piece);
  }

  #currentImages(block: Block): Image[] {
    const { cache, loader, onDamage } = this.#parts;
    const nodes = block.nodes.filter((node) => !node.retired);
    return nodes.map((node, place) => {
      const cached = cache.peek(node.id);
      try {
        if (cached === undefined) loader.load(node, this.#frame);
        return { id: node.id, bytes: this.#pack(cached ?? this.#frame, place) };
      } catch (error) {
        if (!(error instanceof Damage)) throw error;
        onDamage(error);
        return { id: node.id, bytes: undefined };
      }
    });
  }

  #pack(frame: Buffer, place: number): Buffer {
    const start = place * frame.length;
    return this.#images.subarray(start, start + packImage(frame, this.#images, start));
  }

  #append(id: number, level: number, images: readonly Image[]): Block {
    const { medium } = this.#parts;
    const block: Block = { id, level, pages: [], nodes: [] };
    this.imagesWritten += images.length;
    let offset = 0;
    for (const { id: node, bytes } of images) {
      if (bytes === undefined) addNode(block, node, { kind: 'lost' });
      else addNode(block, node, { kind: 'image', offset, bytes: bytes.length, checksum: checksum(bytes) });
      offset += bytes?.copy(this.#pages, offset) ?? 0;
    }
    const end = Math.ceil(offset / medium.pageBytes) * medium.pageBytes;
    block.pages.push(...medium.append('nodes', this.#pages.fill(0, offset, end).subarray(0, end), end));
    return block;
  }

  #install(block: Block): void {
    const { cache, table } = this.#parts;
    table.setBlock(block);
    for (const { id, origin } of block.nodes) cache.writtenOut(id, origin.kind === 'image' ? origin.bytes : 0);
  }
}
