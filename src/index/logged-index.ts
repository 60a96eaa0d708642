// Puts the index together, and turns it into what a run or a checkpoint stores.
// Changing the tree writes nothing but group splits: sectors and cleansings are steps that the owner takes in between.
import type { ByteReader, ByteWriter } from '../base/codec.js';
import type { Damage } from '../base/errors.js';
import { decodeCounters, encodeCounters } from '../base/counters.js';
import { type Group, sectorCount } from './group.js';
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
  /** Lets the lab put a baseline in the sector writer's place. */
  readonly replaceWriter?: (path: WritePath) => RecordWriter;
  readonly onDamage: (damage: Damage) => void;
}

export class LoggedIndex {
  readonly parts: NodeParts;
  readonly tree: Tree;
  readonly groups: GroupWriter;
  readonly sectors: RecordWriter;
  readonly cleanser: EarlyCleanser;
  #slimming: Iterator<Group> | undefined;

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
    const writer = new SectorWriter(this.parts, this.groups, queue, new LOG_LAYOUTS[policies.logLayout]());
    this.sectors = options.replaceWriter?.({ parts: this.parts, groups: this.groups, queue, writer }) ?? writer;
    this.cleanser = new EarlyCleanser(this.parts, this.groups, new CLEANSINGS[policies.cleansing](this.parts));
    this.tree = new Tree(this.parts, this.groups);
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
   * much of an image is still in use. Returns false if no group has anything to shed.
   */
  slim(): boolean {
    const { table, records } = this.parts;
    for (let tried = 0; tried <= table.groupCount; tried++) {
      const next = (this.#slimming ??= table.groups()).next();
      if (next.done) {
        this.#slimming = undefined;
        continue;
      }
      const group = next.value;
      const imageBytes = group.nodes.reduce((sum, { origin }) => sum + (origin.kind === 'image' ? origin.bytes : 0), 0);
      const tight = imageBytes > (group.pages.length - 1) * this.parts.medium.pageBytes;
      if (tight && sectorCount(group) === 0 && !group.nodes.some((node) => records.has(node.id))) continue;
      this.groups.cleanse(group);
      return true;
    }
    return false;
  }

  /** Everything, for a checkpoint, or what changed since the last call, for a run. */
  encode(out: ByteWriter, whole: boolean): void {
    const { table, records, counters } = this.parts;
    if (whole) table.encodeAll(out);
    else table.encodeEvents(out);
    if (whole) records.encodeAll(out);
    else records.encodeActive(out);
    encodeCounters(out.varint(this.tree.root).varint(this.tree.cellBytes), counters);
  }

  replay(reader: ByteReader): void {
    const { table, records, counters } = this.parts;
    table.replay(reader);
    records.replay(reader, (node) => table.node(node));
    this.tree.root = table.node(reader.varint()).id;
    this.tree.cellBytes = reader.varint();
    decodeCounters(reader, counters);
  }
}
