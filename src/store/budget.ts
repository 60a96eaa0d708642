// How a device's space is shared out. Everything scales with the device, and follows from its geometry alone.
import { UserError } from '../base/errors.js';
import { BLOCK_BYTES, formatSize, KIB, MIB, TIB } from '../base/size.js';
import { DEFAULT_SHAPE, maxValueBytes, type TreeShape } from '../index/shape.js';
import { CHECKPOINT_COPIES, FRAME_PAYLOAD_BYTES } from '../log/frame.js';
import { MAX_CLASSES } from '../log/placement/placement.js';
import { ANCHOR_ZONES, BUFFERED_STREAMS } from '../log/segment.js';
import { dataBlocksPerZone, summaryBytes } from '../log/summary.js';
import { ZONE_ENTRY_BYTES } from '../log/zone-table.js';
import type { Geometry } from '../zns/device.js';
import type { Limits } from './contract.js';

/** The index, the journal and the anchor, each with its second copy. */
const METADATA_ZONES = 4 + ANCHOR_ZONES;
/** With so few, one class of the eight shares another's zone. */
export const ACTIVE_ZONES_NEEDED = METADATA_ZONES + MAX_CLASSES - 1;
const MIN_ZONE_BLOCKS = 4;
const MIN_WORKING_ZONES = 6;
/** The group table of a full volume stays in memory, and a mount reads all of it. */
const MAX_VOLUME_BYTES = 64 * TIB;
/** A byte address must be exact as a number. */
const MAX_DEVICE_BLOCKS = 2 ** 40;
const MAX_ZONES = 2 ** 20;
/** The rest stays garbage, so that the collector gains something even on a full volume. */
const FULLEST_LIVE_SHARE = 0.92;
/** So much of that garbage may give way to the zones that second copies need, before `df` does. */
const YIELDING_SHARE = 1 / 4;
/** A frame's copy has its address and length too, and lies in frames itself. */
const COPY_GROWTH = 1.02;
/** Counters, the placement policy's state and the like, in every run. */
const RUN_OVERHEAD_BYTES = 2 * KIB;
/** Recovery reads back what the last run refers to, so this bounds the time to mount. */
export const MAX_UNFLUSHED_BYTES = 256 * MIB;

function clamp(value: number, least: number, most: number): number {
  return Math.floor(Math.min(most, Math.max(least, value)));
}

/**
 * Counts of free zones, lowest first. Each kind of work starts only at its own level or above.
 * All include what the write buffer has claimed, so it can always be emptied.
 */
export interface Levels {
  /** Kept for a run and a checkpoint, so that a commit and a recovery can always be made. */
  readonly commit: number;
  /** The index may write sectors and cleanse, and leave the collector a zone to copy into. */
  readonly index: number;
  /** An operation may start. */
  readonly operation: number;
  /** The collector rests. */
  readonly rest: number;
}

export class Budget {
  readonly limits: Limits;
  readonly deviceBytes: number;
  /** The delayed-write buffer. */
  readonly recordBytes: number;
  /** A commit is made before a run grows past this. */
  readonly runBytes: number;
  /** A checkpoint is made before the journal grows past this, or past the checkpoint's own size. */
  readonly journalBytes: number;
  /** How many streams' tails a commit may carry. */
  readonly carriedTails: number;
  /** Of the index and the journal. */
  readonly copies: number;
  /** How many classes may have a zone open. */
  readonly openClasses: number;
  readonly #geometry: Geometry;
  readonly #shape: TreeShape;
  readonly #zoneDataBytes: number;
  readonly #zoneBytes: number;
  readonly #indexStepZones: number;
  readonly #splitZones: number;
  readonly #checkpointOverheadBytes: number;
  readonly #workingZones: number;
  #withCopies: Budget | undefined;

  constructor(geometry: Geometry, shape: TreeShape, keepsCopies = false) {
    const { zoneCount, zoneCapacityBlocks, maxActiveZones } = geometry;
    this.copies = keepsCopies ? 2 : 1;
    this.openClasses = Math.min(MAX_CLASSES, keepsCopies ? maxActiveZones - METADATA_ZONES : Infinity);
    this.#geometry = geometry;
    this.#shape = shape;
    this.#zoneBytes = zoneCapacityBlocks * BLOCK_BYTES;
    this.#zoneDataBytes = dataBlocksPerZone(zoneCapacityBlocks) * BLOCK_BYTES;
    const bytes = (this.deviceBytes = zoneCount * this.#zoneBytes);
    this.recordBytes = clamp(bytes / 1024, 4 * KIB, 8 * MIB);
    this.runBytes = clamp(bytes / 1024, 8 * KIB, 4 * MIB);
    this.journalBytes = clamp(bytes / 128, 64 * KIB, 32 * MIB);
    this.carriedTails = clamp(this.runBytes / BLOCK_BYTES, 2, MAX_CLASSES);
    this.limits = {
      valueBytes: Math.min(2 * KIB, maxValueBytes(shape)),
      operationBytes: clamp(bytes / 512, 4 * KIB, 80 * KIB),
      writeBytes: clamp(bytes / 256 / BLOCK_BYTES, 4, MIB / BLOCK_BYTES) * BLOCK_BYTES,
      deferredValues: clamp(this.runBytes / 256, 8, 4096),
    };
    const ownerBytes = MAX_CLASSES * summaryBytes(zoneCapacityBlocks);
    this.#checkpointOverheadBytes = RUN_OVERHEAD_BYTES + ownerBytes + zoneCount * ZONE_ENTRY_BYTES;
    this.#indexStepZones = this.copies * Math.ceil(shape.groupBytes / this.#zoneBytes);
    // Small groups split often, and each half is padded to whole pages.
    const splitBytes = 2 * shape.groupBytes + 8 * BLOCK_BYTES + 2 * this.limits.operationBytes;
    // A step and the splits go to one stream, so they need not each start a pair of zones.
    const pairs = Math.ceil((shape.groupBytes + splitBytes) / this.#zoneBytes);
    this.#splitZones = keepsCopies ? 2 * pairs - this.#indexStepZones : Math.ceil(splitBytes / this.#zoneBytes);

    const journalZones = Math.ceil((this.journalBytes + this.checkpointBytes(this.recordBytes)) / this.#zoneBytes) + 1;
    const restZones = this.levels(this.recordBytes).operation + this.#gapZones(0);
    const overheadZones = ANCHOR_ZONES + BUFFERED_STREAMS + journalZones + restZones;
    this.#workingZones = zoneCount - overheadZones;
    if (!keepsCopies) return;
    const withoutCopies = new Budget(geometry, shape).#workingZones;
    const yieldingZones = Math.floor(withoutCopies * (1 - FULLEST_LIVE_SHARE) * YIELDING_SHARE);
    this.#workingZones = Math.min(
      withoutCopies,
      this.#workingZones - this.#copyZones(this.recordBytes) + yieldingZones,
    );
  }

  /** The budget of a new volume. It keeps second copies if it is large enough. */
  static ofNewVolume(geometry: Geometry, shape: TreeShape): Budget {
    const budget = new Budget(geometry, shape);
    return budget.withCopies.holdsVolume ? budget.withCopies : budget;
  }

  /** The same device, if the index and the journal are written twice. */
  get withCopies(): Budget {
    return (this.#withCopies ??= new Budget(this.#geometry, this.#shape, true));
  }

  get holdsVolume(): boolean {
    return this.#workingZones >= MIN_WORKING_ZONES;
  }

  usableBytes(unusableZones: number): number {
    const blocks =
      Math.max(0, this.#workingZones - unusableZones) * dataBlocksPerZone(this.#geometry.zoneCapacityBlocks);
    return Math.floor(blocks * FULLEST_LIVE_SHARE) * BLOCK_BYTES;
  }

  /** What a checkpoint takes on the device, if the index and the tails come to `stateBytes`. */
  checkpointBytes(stateBytes: number): number {
    const frames = Math.ceil((stateBytes + this.#checkpointOverheadBytes) / FRAME_PAYLOAD_BYTES);
    return frames * CHECKPOINT_COPIES * BLOCK_BYTES;
  }

  /** The zones that so many bytes of data take. */
  zonesFor(bytes: number): number {
    return Math.ceil(bytes / this.#zoneDataBytes);
  }

  levels(stateBytes: number, claimedBytes = 0): Levels {
    const journalZones = Math.ceil((this.checkpointBytes(stateBytes) + 2 * this.runBytes) / this.#zoneBytes) + 1;
    const reserve = journalZones + this.#copyZones(stateBytes);
    const indexZones = 2 + this.#indexStepZones;
    const commit = reserve + this.zonesFor(claimedBytes);
    const operation = reserve + indexZones + this.#splitZones + this.zonesFor(claimedBytes + this.limits.writeBytes);
    return { commit, index: commit + indexZones, operation, rest: operation + this.#gapZones(reserve) };
  }

  /**
   * A commit gives collected zones back, and the gap lets several share its flush. Runs and a checkpoint's steps draw on
   * it too: if they used it up, each step would wait for the collector to win its zones.
   */
  #gapZones(reserve: number): number {
    return clamp(this.#geometry.zoneCount / 256, 2, Math.max(16, 2 * reserve));
  }

  /** What the second copies of two runs and a checkpoint may take. */
  #copyZones(stateBytes: number): number {
    const bytes = this.checkpointBytes(stateBytes) / CHECKPOINT_COPIES + 2 * this.runBytes + BLOCK_BYTES;
    return this.copies === 1 ? 0 : Math.ceil((bytes * COPY_GROWTH) / this.#zoneBytes);
  }
}

export function checkGeometry(geometry: Geometry, shape = DEFAULT_SHAPE): void {
  const { zoneCount, zoneSizeBlocks, zoneCapacityBlocks, maxActiveZones } = geometry;
  if (maxActiveZones < ACTIVE_ZONES_NEEDED) {
    throw new UserError(
      `${maxActiveZones} active zones are too few; varve needs a device that allows ${ACTIVE_ZONES_NEEDED}`,
    );
  }
  if (zoneCapacityBlocks < MIN_ZONE_BLOCKS) {
    throw new UserError(`the zones are too small; give them at least ${formatSize(MIN_ZONE_BLOCKS * BLOCK_BYTES)}`);
  }
  if (zoneCount * zoneCapacityBlocks * BLOCK_BYTES > MAX_VOLUME_BYTES) {
    throw new UserError(`a volume holds at most ${formatSize(MAX_VOLUME_BYTES)}; use a smaller size`);
  }
  if (zoneCount > MAX_ZONES || zoneCount * zoneSizeBlocks > MAX_DEVICE_BLOCKS) {
    throw new UserError(`a volume has at most ${MAX_ZONES} zones, which span up to 4 PiB; use fewer or smaller zones`);
  }
  if (!new Budget(geometry, shape).holdsVolume) {
    const zones = `${zoneCount} zones of ${formatSize(zoneCapacityBlocks * BLOCK_BYTES)}`;
    throw new UserError(`${zones} cannot hold a volume and its reserve; use a larger size, such as 64M in 256 zones`);
  }
}
