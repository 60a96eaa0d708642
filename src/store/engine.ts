// The state of an open volume, and its form in a run or a checkpoint: the log's part, the index's, then the store's.
import type { ByteReader, ByteWriter } from '../base/codec.js';
import { decodeCounters, encodeCounters } from '../base/counters.js';
import { type Damage, verify } from '../base/errors.js';
import { BLOCK_BYTES, KIB, MIB } from '../base/size.js';
import type { Codec } from '../base/zstd.js';
import { createCachePolicy } from '../index/cache/registry.js';
import { type IndexOptions, LoggedIndex } from '../index/logged-index.js';
import { isValidShape } from '../index/shape.js';
import type { VolumeHeader } from '../log/anchor.js';
import { Log } from '../log/log.js';
import type { Medium } from '../log/medium.js';
import { MAX_CLASSES, type Placement } from '../log/placement/placement.js';
import { createPlacement, PLACEMENT_NAMES } from '../log/placement/registry.js';
import { isClass } from '../log/segment.js';
import type { StreamWriter } from '../log/stream-writer.js';
import { dataBlocksPerZone } from '../log/summary.js';
import { Budget, type Levels } from './budget.js';
import { DEFAULT_BUFFER_BYTES } from './data-options.js';
import { OBJECT_LIMIT } from './keys.js';
import { Absorption } from './objects/absorption.js';
import { BlockMap } from './objects/block-map.js';
import { Drain } from './objects/drain.js';
import { PendingFills } from './objects/pending-fills.js';
import { MAX_RECORDS, PendingFrees } from './objects/pending-frees.js';
import { Pieces } from './objects/pieces.js';
import { WriteBuffer } from './objects/write-buffer.js';
import { Sharing } from './sharing/sharing.js';
import type { Savings } from './stats.js';

const MIN_FRAMES = 4;
const MAX_PLACEMENT_STATE = 1024;
/** A checkpoint that is larger than this is written in steps. */
const CHECKPOINT_SLICE_BYTES = 240 * KIB;
/** What a waiting block may need beside itself: its owner, and its records in a run, a checkpoint, a sector and an image. */
const RECORD_CLAIM_BYTES = 320;

export interface EngineOptions {
  /** Left out, a writable volume uses SepBIT, and a read-only one reports what was used last. */
  readonly placement?: string | undefined;
  /** How much written data may wait in memory. */
  readonly bufferBytes?: number | undefined;
  readonly compression?: 'zstd' | 'none' | undefined;
  /** Left out, the best one that the machine has for one thread. */
  readonly codec?: Codec | undefined;
  readonly cacheBytes?: number | undefined;
  readonly cachePolicy?: string | undefined;
  /** For the lab and the simulators: the write path's policies, and whatever else the index should do differently. */
  readonly index?: Partial<IndexOptions> | undefined;
  /** For them too, and for a repair: a volume that has no second copies gets none. */
  readonly singleCopy?: boolean | undefined;
  readonly readOnly?: boolean | undefined;
  /** Told of damage that background work meets, and of a failure that turns the volume read-only. */
  readonly onProblem?: ((message: string) => void) | undefined;
}

export class Engine {
  readonly header: VolumeHeader;
  /** Replaced when the volume grows, or starts to keep second copies. */
  budget: Budget;
  readonly log: Log;
  readonly index: LoggedIndex;
  readonly map: BlockMap;
  readonly frees: PendingFrees;
  readonly fills = new PendingFills(this);
  readonly sharing: Sharing;
  readonly pieces: Pieces;
  readonly buffer: WriteBuffer;
  /** The most that should wait once an operation is over. */
  readonly bufferBlocks: number;
  readonly absorption: Absorption;
  readonly drain: Drain;
  placement: Placement;
  /** Runs store them in this order, so new ones go last. */
  readonly counters = {
    lastObject: 0,
    requestedBytes: 0,
    runs: 0,
    checkpoints: 0,
    collectedZones: 0,
    damaged: 0,
    healed: 0,
    device: 0,
    resolvedErrors: 0,
    scrubbedAtSeconds: 0,
  };
  readonly savings: Savings = { absorbedBytes: 0, compressedBytes: 0, unchangedBytes: 0, clonedBytes: 0 };
  /** By class: how many zones were reclaimed, and what was still live in them. */
  readonly collected = Array.from({ length: MAX_CLASSES }, () => ({ zones: 0, liveBytes: 0 }));
  readonly onDamage: (damage: Damage) => void;
  readonly wantsCopies: boolean;
  readonly #keepsPlacement: boolean;

  constructor(medium: Medium, header: VolumeHeader, options: EngineOptions) {
    const shape = { nodeBytes: header.nodeBytes, groupBytes: header.groupBytes };
    verify(isValidShape(shape), 'the volume header gives the index an impossible shape');
    this.header = header;
    this.wantsCopies = options.singleCopy !== true;
    this.budget = new Budget(medium.geometry, shape);
    this.onDamage = (damage) => {
      this.counters.damaged++;
      options.onProblem?.(damage.message);
    };
    const log = (this.log = new Log(medium, header.volumeId, () => this.budget.copies));
    const counting = (kind: 'healed' | 'device') => (message: string) => {
      this.counters[kind]++;
      options.onProblem?.(message);
    };
    log.twins.onHealed = counting('healed');
    medium.onWorn = counting('device');
    this.index = new LoggedIndex({
      shape,
      medium: {
        pageBytes: BLOCK_BYTES,
        copies: log.twins,
        append: (_kind, pages, live) => log.appendIndex(pages, live),
        read: (page, into) => log.read(page, into),
        release: (page, bytes) => log.zones.release(page, bytes),
      },
      frameCount: Math.max(MIN_FRAMES, Math.floor((options.cacheBytes ?? 64 * MIB) / shape.nodeBytes)),
      createCachePolicy: (context) => createCachePolicy(options.cachePolicy ?? 'fd-buffer', context),
      bufferBytes: this.budget.recordBytes,
      sliceBytes: CHECKPOINT_SLICE_BYTES,
      onDamage: this.onDamage,
      ...options.index,
    });
    this.map = new BlockMap(this.index.tree, log.zones, this.budget.limits.valueBytes, ({ writtenAt, hint }) =>
      this.placement.blockDied?.(writtenAt, hint),
    );
    this.map.keeper = this.sharing = new Sharing(this);
    this.pieces = new Pieces(log, options.codec);
    this.buffer = new WriteBuffer(this.map.chunkBlocks);
    this.bufferBlocks = Math.floor((options.bufferBytes ?? DEFAULT_BUFFER_BYTES) / BLOCK_BYTES);
    this.absorption = new Absorption(this.bufferBlocks);
    this.drain = new Drain(this, options.compression !== 'none');
    this.frees = new PendingFrees(this.index.tree, this.map, log, this.absorption, this.onDamage);
    this.placement = this.#createPlacement(options.placement ?? 'sepbit');
    this.#keepsPlacement = options.readOnly === true && options.placement === undefined;
  }

  get levels(): Levels {
    return this.levelsWith(this.buffer.blockCount);
  }

  /** The levels if so many blocks were waiting. */
  levelsWith(blocks: number, budget = this.budget): Levels {
    const { buffer, header, index } = this;
    // Each chunk may split a group, but no group splits twice without having grown.
    const indexBytes = 2 * (index.tree.cellBytes + index.parts.table.groupCount * BLOCK_BYTES);
    // What it replaces may be set aside, in another group.
    const splits = Math.min(blocks, buffer.chunkCount) * (this.sharing.isActive ? 2 : 1);
    const splitBytes = Math.min(splits * header.groupBytes, indexBytes);
    const stateBytes = index.checkpointBytes + budget.carriedTails * BLOCK_BYTES;
    return budget.levels(stateBytes, blocks * BLOCK_BYTES + budget.copies * (blocks * RECORD_CLAIM_BYTES + splitBytes));
  }

  /** From now on, the index and the journal are written and charged twice. */
  keepCopies(): void {
    this.budget = this.budget.withCopies;
  }

  /** The stream of a class. If a new zone for it would take the free ones down to `level`, an open one stands in. */
  streamOfClass(placementClass: number, level: keyof Levels): StreamWriter {
    const { streams, zones } = this.log;
    const wanted = streams[placementClass]!;
    if (wanted.segment !== undefined) return wanted;
    // A class that only some files use, or an earlier mount's policy, must not keep a half-empty zone for ever.
    const staleBefore = this.log.clock - this.budget.deviceBytes / BLOCK_BYTES;
    for (let other = this.placement.classCount; other < MAX_CLASSES; other++) {
      if ((streams[other]!.segment?.createdAt ?? Infinity) < staleBefore) return streams[other]!;
    }
    const open = streams.filter(({ stream, segment }) => isClass(stream) && segment !== undefined);
    const mayOpen = open.length < this.budget.openClasses && zones.freeCount > this.levels[level] + 1;
    return mayOpen ? wanted : (open.at(-1) ?? wanted);
  }

  /** Everything, for a checkpoint, or what changed since the last call, for a run. */
  encode(out: ByteWriter, whole: boolean): void {
    this.log.encode(out, whole);
    this.index.encode(out, whole);
    out
      .varint(this.map.entryCount)
      .varint(this.frees.hiddenBlocks)
      .varints([...this.frees.objects]);
    for (const counters of [this.counters, ...this.collected]) encodeCounters<string>(out, counters);
    const state = this.placement.save();
    out.sized(Buffer.from(this.placement.name)).varint(state.length);
    for (const value of state) out.float(value);
    encodeCounters(out.varint(this.index.tree.cellBytes + this.map.savedBytes), this.savings);
    this.fills.encode(out);
    this.sharing.encode(out);
  }

  replay(reader: ByteReader, version: number): void {
    this.log.replay(reader, version);
    this.index.replay(reader);
    this.map.entryCount = reader.varint();
    this.frees.hiddenBlocks = reader.varint();
    this.frees.objects = new Set(reader.varints(MAX_RECORDS));
    for (const counters of [this.counters, ...this.collected]) decodeCounters<string>(reader, counters);
    verify(this.counters.lastObject < OBJECT_LIMIT, 'the last object has an impossible number');
    const name = reader.sized().toString();
    const state = reader.list(MAX_PLACEMENT_STATE, () => reader.float());
    if (this.#keepsPlacement && name !== this.placement.name && PLACEMENT_NAMES.some((known) => known === name)) {
      this.placement = this.#createPlacement(name);
    }
    if (name === this.placement.name) this.placement.restore(state);
    if (version === 1) return;
    this.map.savedBytes = reader.varint() - this.index.tree.cellBytes;
    decodeCounters(reader, this.savings);
    this.fills.replay(reader);
    this.sharing.replay(reader);
  }

  #createPlacement(name: string): Placement {
    const segmentBlocks = dataBlocksPerZone(this.log.medium.geometry.zoneCapacityBlocks);
    return createPlacement(name, { segmentBlocks, liveBlocks: () => this.map.entryCount });
  }
}
