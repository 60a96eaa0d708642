// Writes whole groups: d-IPL's cleansing and group split. Both take in all of the group's records, buffered ones too,
// so a ghost and its source are always embodied together (the paper's Rule 3).
import { checksum } from '../base/checksum.js';
import { Damage } from '../base/errors.js';
import type { Group, GroupContents, IndexNode, NodeOrigin } from './group.js';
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

  /**
   * Makes sure that the node's group has room for one more node. If a run of keys is filling the node, the
   * nodes that the run has left behind become a group of their own as soon as they are half of one.
   */
  makeRoomBeside({ group, id }: IndexNode, isInRun: boolean): void {
    const { nodes } = group;
    const limit = nodesPerGroup(this.#parts.shape);
    const place = nodes.findIndex((node) => node.id === id);
    const leavesRun = isInRun && 2 * place >= limit;
    if (nodes.length < limit && !leavesRun) return;
    if (nodes.some((sibling) => sibling.retired)) return this.cleanse(group);
    this.#rewrite(group.id, (count) => [0, leavesRun ? place : Math.floor(count / 2)]);
    this.#parts.counters.groupSplits++;
  }

  /** Rewrites the group as up to `count` groups, which share its nodes evenly. */
  divide(group: Group, count: number): void {
    this.#rewrite(group.id, (nodeCount) => {
      const length = Math.max(1, Math.min(count, nodeCount));
      return Array.from({ length }, (_, piece) => Math.floor((piece * nodeCount) / length));
    });
  }

  /** `startsOf` says, for so many nodes, at which of them each new group starts. */
  #rewrite(id: number, startsOf: (nodeCount: number) => number[]): void {
    const { table } = this.#parts;
    const group = table.group(id);
    const images = this.#currentImages(group);
    const starts = startsOf(images.length);
    // All are appended first, so that a failed write leaves every node readable.
    const groups = starts.map((start, piece) => {
      return this.#append(piece === 0 ? id : table.newId(), group.level, images.slice(start, starts[piece + 1]));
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

  #append(id: number, level: number, images: readonly Image[]): GroupContents {
    const { medium } = this.#parts;
    this.imagesWritten += images.length;
    let offset = 0;
    const nodes = images.map(({ id, bytes }) => {
      const origin: NodeOrigin = bytes
        ? { kind: 'image', offset, bytes: bytes.length, checksum: checksum(bytes) }
        : { kind: 'lost' };
      offset += bytes?.copy(this.#pages, offset) ?? 0;
      return { id, origin, sectors: [], retired: false };
    });
    const end = Math.ceil(offset / medium.pageBytes) * medium.pageBytes;
    return { id, level, nodes, pages: medium.append('nodes', this.#pages.fill(0, offset, end).subarray(0, end), end) };
  }

  #install(group: GroupContents): void {
    const { cache, table } = this.#parts;
    table.setGroup(group);
    for (const { id, origin } of group.nodes) cache.writtenOut(id, origin.kind === 'image' ? origin.bytes : 0);
  }
}
