// Puts the index together, and turns it into what a run or a checkpoint stores.
// Changing the tree writes nothing but group splits: sectors and cleansings are steps that the owner takes in between.
import type { ByteReader, ByteWriter } from '../base/codec.js';
import type { Damage } from '../base/errors.js';
import { decodeCounters, encodeCounters } from '../base/counters.js';
import { sectorCount } from './group.js';
import { GroupTable } from './group-table.js';
import { GroupWriter } from './group-writer.js';
import type { CacheContext, CachePolicy } from './cache/cache-policy.js';
import { NodeCache } from './cache/node-cache.js';
import { newIndexCounters } from './counters.js';
import { EarlyCleanser } from './early-cleanser.js';
import { FlushQueue } from './flush-queue.js';
import type { IndexMedium } from './medium.js';
import { NodeLoader } from './node-loader.js';
import type { NodeParts } from './parts.js';
import { CLEANSINGS, DEFAULT_POLICIES, FLUSH_ORDERS, LOG_LAYOUTS, type WritePolicies } from './policies/registry.js';
import { RecordBuffer } from './record-buffer.js';
import { type RecordWriter, SectorWriter } from './sector-writer.js';
import type { TreeShape } from './shape.js';
import { Round } from './table/id-map.js';
import { Tree } from './tree.js';

export interface WritePath {
  readonly parts: NodeParts;
  readonly groups: GroupWriter;
  readonly queue: FlushQueue;
  readonly writer: SectorWriter;
}

export interface IndexOptions extends Partial<WritePolicies> {
  readonly shape: TreeShape;
  readonly medium: IndexMedium;
  readonly frameCount: number;
  readonly createCachePolicy: (context: CacheContext) => CachePolicy;
  /** The most that the delayed-write buffer should hold. */
  readonly bufferBytes: number;
  /** A checkpoint holds the table and the buffered records in slices of about this size. Left out, there is one. */
  readonly sliceBytes?: number;
  /** Lets the lab put a baseline in the sector writer's place. */
  readonly replaceWriter?: (path: WritePath) => RecordWriter;
  readonly onDamage: (damage: Damage) => void;
}

const GROUPS_PER_SLIMMING = 256;

export class LoggedIndex {
  readonly parts: NodeParts;
  readonly tree: Tree;
  readonly groups: GroupWriter;
  readonly sectors: RecordWriter;
  readonly cleanser: EarlyCleanser;
  readonly sliceBytes: number;
  /** In the runs since the last checkpoint began: the table's events, and each node's records once for each run. */
  runEntries = 0;
  readonly #slimming: Round;

  constructor(options: IndexOptions) {
    const { shape, medium, frameCount, createCachePolicy: createPolicy, onDamage } = options;
    const policies = { ...DEFAULT_POLICIES, ...options };
    const counters = newIndexCounters();
    const records = new RecordBuffer(policies.nodeBudgetBytes);
    const table = new GroupTable(shape, medium, records);
    const loader = new NodeLoader(shape, medium, table, records);
    const { nodeBytes } = shape;
    const cache = new NodeCache({
      nodeBytes,
      frameCount,
      createPolicy,
      table,
      records,
      loader,
      counters,
      onMiss: (node, load) => this.cleanser.missed(node, load),
    });
    this.parts = { shape, medium, records, table, loader, cache, counters, onDamage };
    this.groups = new GroupWriter(this.parts);
    const queue = new FlushQueue(this.parts, new FLUSH_ORDERS[policies.flushOrder](), options.bufferBytes);
    const layout = new LOG_LAYOUTS[policies.logLayout](this.parts, options.bufferBytes);
    const writer = new SectorWriter(this.parts, this.groups, queue, layout);
    this.sectors = options.replaceWriter?.({ parts: this.parts, groups: this.groups, queue, writer }) ?? writer;
    this.cleanser = new EarlyCleanser(this.parts, this.groups, new CLEANSINGS[policies.cleansing](this.parts));
    this.tree = new Tree(this.parts, this.groups, !layout.isPadded);
    this.sliceBytes = options.sliceBytes ?? Infinity;
    this.#slimming = new Round(table.groupIds);
  }

  /** An upper bound on what the next run takes. */
  get runBytes(): number {
    return this.parts.table.eventBytes + this.parts.records.activeEncodedBytes;
  }

  /** An upper bound on what a checkpoint would take. */
  get checkpointBytes(): number {
    return this.parts.table.encodedBytes + this.parts.records.encodedBytes;
  }

  /**
   * Cleanses a group to make the index smaller on the device. Groups take turns, since the table does not know how
   * much of an image is still in use. Returns false if none of the next few has anything to shed.
   */
  slim(): boolean {
    const { table, records } = this.parts;
    for (const id of this.#slimming.next(GROUPS_PER_SLIMMING)) {
      const group = table.group(id);
      const imageBytes = group.nodes.reduce((sum, { origin }) => sum + (origin.kind === 'image' ? origin.bytes : 0), 0);
      const tight = imageBytes > (group.pages.length - 1) * this.parts.medium.pageBytes;
      if (tight && sectorCount(group) === 0 && !group.nodes.some((node) => records.has(node.id))) continue;
      this.groups.cleanse(group);
      return true;
    }
    return false;
  }

  /** Whether the checkpoint that was begun last needs more slices. */
  get hasSlices(): boolean {
    return this.parts.table.snapshot !== undefined;
  }

  /** What changed since the last call, for a run; or for a checkpoint its first slice, of the index as it is now. */
  encode(out: ByteWriter, whole: boolean): void {
    const { table, records, counters } = this.parts;
    this.runEntries = whole ? 0 : this.runEntries + table.eventCount + records.activeNodeCount;
    if (whole) {
      table.encodeAll(out, this.sliceBytes);
      records.stabilize();
    } else table.encodeEvents(out);
    records.encodeActive(out);
    encodeCounters(out.varint(this.tree.root).varint(this.tree.cellBytes), counters);
  }

  encodeSlice(out: ByteWriter): void {
    this.parts.table.encodeSlice(out, this.sliceBytes);
  }

  /** A checkpoint's later slices are replayed before its first. */
  replaySlice(reader: ByteReader): void {
    this.parts.table.replaySlice(reader);
  }

  replay(reader: ByteReader): void {
    const { table, records, counters } = this.parts;
    table.replay(reader);
    records.replay(reader, (node) => table.groupIdOf(node));
    this.tree.root = table.node(reader.varint()).id;
    this.tree.cellBytes = reader.varint();
    decodeCounters(reader, counters);
  }
}
