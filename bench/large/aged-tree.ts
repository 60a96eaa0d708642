// Adds cells behind all that a tree of one leaf has, and writes each group once, as random changes would have left it.
import { checksum } from '../../dist/base/checksum.js';
import type { Random } from '../../dist/base/random.js';
import { BLOCK_BYTES } from '../../dist/base/size.js';
import type { GroupContents, Sector } from '../../dist/index/group.js';
import type { LoggedIndex } from '../../dist/index/logged-index.js';
import * as node from '../../dist/index/node.js';
import { nodesPerGroup } from '../../dist/index/shape.js';
import { childValue } from '../../dist/index/tree.js';

/** A record that changes nothing: it patches the four zeros with which a leaf's first chunk begins. */
export const IDLE_RECORD = Buffer.from([3, 0, 0, 4, 0, 0, 0, 0]);
/** What a node gathers on average, when the delayed-write buffer has room for more. */
const BUFFERED_NODE_BYTES = 1024;
/** How a node's log is shared among its sectors, for each number of them. */
const SECTOR_SHARES = [[1], [0.9, 0.1], [0.8, 0.15, 0.05], [0.75, 0.15, 0.06, 0.04]];

type Key = [high: number, low: number];

/** The node and the group that are being filled on one level. */
interface Level {
  readonly frame: Buffer;
  readonly images: Buffer;
  firstKey: Key;
  nodeLimitBytes: number;
  nodeLimit: number;
  imageBytes: number;
  nodes: GroupContents['nodes'][number][];
}

/** Those that begin with a chunk: all but the first, which is alone in its group. */
export function leavesOf({ parts: { table } }: LoggedIndex): Uint32Array {
  const leaves = new Uint32Array(table.nodeCount);
  let count = 0;
  for (const { level, nodes } of table.groups()) {
    if (level === 0 && nodes.length > 1) for (const { id, retired } of nodes) if (!retired) leaves[count++] = id;
  }
  return leaves.subarray(0, count);
}

export class AgedTree {
  readonly #idlePage = Buffer.alloc(BLOCK_BYTES, IDLE_RECORD);
  readonly #agedLeaves: number[] = [];
  readonly #index: LoggedIndex;
  readonly #random: Random;
  readonly #levels: Level[] = [];
  readonly #key = Buffer.alloc(node.KEY_BYTES);
  readonly #checksums = new Map<number, number>();
  #page = 0;
  #pageUsedBytes = BLOCK_BYTES;

  constructor(index: LoggedIndex, random: Random) {
    this.#index = index;
    this.#random = random;
    this.#add(1, 0, 0, childValue(index.tree.root));
  }

  add(high: number, low: number, value: Buffer): void {
    this.#add(0, high, low, value);
    this.#index.tree.cellBytes += node.SLOT_BYTES + value.length;
  }

  /** Sets the new root, and fills the delayed-write buffer with so many bytes. */
  finish(recordBytes: number): void {
    const { parts, tree } = this.#index;
    for (let level = 0, isRoot = false; !isRoot; level++) {
      isRoot = level === this.#levels.length - 1;
      const id = this.#endNode(level, isRoot);
      this.#endGroup(level);
      if (isRoot) tree.reroot(id);
    }
    if (this.#pageUsedBytes < BLOCK_BYTES) parts.medium.release(this.#page, BLOCK_BYTES - this.#pageUsedBytes);
    const leaves = this.#agedLeaves;
    while (parts.records.bytes < Math.min(recordBytes, leaves.length * BUFFERED_NODE_BYTES)) {
      parts.records.add(this.#random.pick(leaves), IDLE_RECORD, IDLE_RECORD.length);
    }
  }

  /** What is split in half when it is full, and grows at random, is 69% full on average. */
  #drawFill(): number {
    return 1 / (1 + this.#random.fraction());
  }

  #add(level: number, high: number, low: number, value: Buffer): void {
    const { frame, nodeLimitBytes } = (this.#levels[level] ??= this.#newLevel(level));
    const usedBytes = node.usedBytes(frame);
    if (usedBytes >= nodeLimitBytes || usedBytes + node.SLOT_BYTES + value.length > frame.length) this.#endNode(level);
    const cell = node.cellCount(frame);
    if (cell === 0) this.#levels[level].firstKey = [high, low];
    node.writeKey(this.#key, high, low);
    node.insertCell(frame, cell, this.#key, 0);
    frame.set(value, node.resizeValue(frame, cell, 0, 0, value.length));
  }

  #newLevel(level: number): Level {
    const { shape } = this.#index.parts;
    const [frame, images] = [Buffer.alloc(shape.nodeBytes), Buffer.alloc(shape.groupBytes)];
    node.clearNode(frame, level);
    const limits = { nodeLimitBytes: frame.length, nodeLimit: nodesPerGroup(shape) };
    return { frame, images, firstKey: [0, 0], ...limits, imageBytes: 0, nodes: [] };
  }

  #endNode(level: number, isRoot = false): number {
    const open = this.#levels[level]!;
    if (open.nodes.length >= open.nodeLimit) this.#endGroup(level);
    const id = this.#index.parts.table.newId();
    const [offset, bytes] = [open.imageBytes, node.packImage(open.frame, open.images, open.imageBytes)];
    const sum = checksum(open.images.subarray(offset, (open.imageBytes += bytes)));
    open.nodes.push({ id, origin: { kind: 'image', offset, bytes, checksum: sum }, sectors: [], retired: false });
    if (level === 0) this.#agedLeaves.push(id);
    node.clearNode(open.frame, level);
    open.nodeLimitBytes = this.#drawFill() * open.frame.length;
    if (!isRoot) this.#add(level + 1, ...open.firstKey, childValue(id));
    return id;
  }

  /** A group is cleansed when its log area is full, so any share of that is as likely to be in use. */
  #endGroup(level: number): void {
    const { medium, shape, table } = this.#index.parts;
    const open = this.#levels[level]!;
    const end = Math.ceil(open.imageBytes / BLOCK_BYTES) * BLOCK_BYTES;
    const pages = medium.append('nodes', open.images.fill(0, open.imageBytes, end).subarray(0, end), end);
    const areaBytes = shape.groupBytes - open.nodes.length * shape.nodeBytes;
    const logBytes = this.#random.fraction() * Math.min(BLOCK_BYTES, areaBytes / open.nodes.length);
    const nodes = open.nodes.map((each) => ({ ...each, sectors: level === 0 ? this.#logOf(logBytes) : [] }));
    table.setGroup({ id: table.newId(), level, pages, nodes });
    Object.assign(open, {
      nodes: [],
      imageBytes: 0,
      nodeLimit: Math.round(this.#drawFill() * nodesPerGroup(shape)),
    });
  }

  #logOf(logBytes: number): Sector[] {
    const { length } = IDLE_RECORD;
    const counts = this.#random.pick(SECTOR_SHARES).map((share) => Math.floor((share * logBytes) / length));
    return counts.filter((count) => count > 0).map((count) => this.#sectorOf(count * length));
  }

  #sectorOf(bytes: number): Sector {
    const { medium } = this.#index.parts;
    if (this.#pageUsedBytes + bytes > BLOCK_BYTES) {
      if (this.#pageUsedBytes < BLOCK_BYTES) medium.release(this.#page, BLOCK_BYTES - this.#pageUsedBytes);
      [this.#page, this.#pageUsedBytes] = [medium.append('sectors', this.#idlePage, BLOCK_BYTES)[0]!, 0];
    }
    if (!this.#checksums.has(bytes)) this.#checksums.set(bytes, checksum(this.#idlePage.subarray(0, bytes)));
    const offset = (this.#pageUsedBytes += bytes) - bytes;
    return { page: this.#page, offset, bytes, checksum: this.#checksums.get(bytes)!, isPadded: false };
  }
}
