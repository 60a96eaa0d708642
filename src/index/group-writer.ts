// Writes whole groups: d-IPL's cleansing and group split. Both take in all of the group's records, buffered ones too,
// so a ghost and its source are always embodied together (the paper's Rule 3).
import { checksum } from '../base/checksum.js';
import { Damage } from '../base/errors.js';
import { addNode, type Group, type IndexNode } from './group.js';
import type { NodeParts } from './parts.js';
import { packImage } from './node.js';
import { nodesPerGroup } from './shape.js';

interface Image {
  readonly id: number;
  /** Undefined for a damaged node, which stays marked as such. */
  readonly bytes: Buffer | undefined;
}

export class GroupWriter {
  imagesWritten = 0;
  readonly #parts: NodeParts;
  readonly #frame: Buffer;
  readonly #images: Buffer;
  readonly #pages: Buffer;

  constructor(parts: NodeParts) {
    this.#parts = parts;
    this.#frame = Buffer.alloc(parts.shape.nodeBytes);
    this.#images = Buffer.alloc(parts.shape.groupBytes);
    this.#pages = Buffer.alloc(parts.shape.groupBytes + parts.medium.pageBytes);
  }

  /** Starts a group with one node, and returns the node's id. */
  create(level: number, frame: Buffer): number {
    const { table } = this.#parts;
    const id = table.newId();
    this.#install(this.#append(table.newId(), level, [{ id, bytes: this.#pack(frame, 0) }]));
    return id;
  }

  cleanse(group: Group): void {
    this.divide(group, 1);
    this.#parts.counters.cleansings++;
  }

  /** Makes sure that the node's group has room for one more node. */
  makeRoomBeside(node: IndexNode): void {
    const { group } = node;
    if (group.nodes.length < nodesPerGroup(this.#parts.shape)) return;
    if (group.nodes.some((sibling) => sibling.retired)) return this.cleanse(group);
    this.divide(group, 2);
    this.#parts.counters.groupSplits++;
  }

  /** Rewrites the group as up to `count` groups, which share its nodes evenly. */
  divide(group: Group, count: number): void {
    const images = this.#currentImages(group);
    const pieces = Math.max(1, Math.min(count, images.length));
    const startOf = (piece: number) => Math.floor((piece * images.length) / pieces);
    // All are appended first, so that a failed write leaves every node readable.
    const groups = Array.from({ length: pieces }, (_, piece) => {
      const id = piece === 0 ? group.id : this.#parts.table.newId();
      return this.#append(id, group.level, images.slice(startOf(piece), startOf(piece + 1)));
    });
    for (const piece of groups) this.#install(piece);
  }

  #currentImages(group: Group): Image[] {
    const { cache, loader, onDamage } = this.#parts;
    const nodes = group.nodes.filter((node) => !node.retired);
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

  #append(id: number, level: number, images: readonly Image[]): Group {
    const { medium } = this.#parts;
    const group: Group = { id, level, pages: [], nodes: [] };
    this.imagesWritten += images.length;
    let offset = 0;
    for (const { id: node, bytes } of images) {
      if (bytes === undefined) addNode(group, node, { kind: 'lost' });
      else addNode(group, node, { kind: 'image', offset, bytes: bytes.length, checksum: checksum(bytes) });
      offset += bytes?.copy(this.#pages, offset) ?? 0;
    }
    const end = Math.ceil(offset / medium.pageBytes) * medium.pageBytes;
    group.pages.push(...medium.append('nodes', this.#pages.fill(0, offset, end).subarray(0, end), end));
    return group;
  }

  #install(group: Group): void {
    const { cache, table } = this.#parts;
    table.setGroup(group);
    for (const { id, origin } of group.nodes) cache.writtenOut(id, origin.kind === 'image' ? origin.bytes : 0);
  }
}
