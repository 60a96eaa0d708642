// The block store. A change is made inside `operate`, commits fall between operations, and the first failure that may
// have left something half done ends all writing, so the device keeps the last commit.
import { assert, Damage, messageOf, Refusal, UserError } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import { FORMAT_VERSION } from '../log/anchor.js';
import type { Segment } from '../log/segment.js';
import { DeviceError, type PostedFlush, type ZonedDevice } from '../zns/device.js';
import { collectNow } from './collect/on-request.js';
import { Collector } from './collect/collector.js';
import type { Committer } from './commit/committer.js';
import { checkJournals, compareTwins } from './copies/compare.js';
import type { Engine, EngineOptions } from './engine.js';
import { addZones } from './growth.js';
import { extentsOf, statsOf, zonesOf } from './inspection.js';
import { keyOf, OBJECT_LIMIT } from './keys.js';
import { ObjectReader } from './objects/object-reader.js';
import {
  type BlockSource,
  type FileTraits,
  type Intent,
  type Limits,
  OBJECT_BLOCK_LIMIT,
  OBJECT_BYTES_LIMIT,
  type ObjectCounts,
  type ObjectStore,
  type Space,
} from './contract.js';
import { ObjectWriter } from './objects/object-writer.js';
import {
  attach,
  format,
  type FormatOptions,
  noticesOf,
  recoverOrRefuse,
  type Recovery,
  resume,
} from './commit/recovery.js';
import { findShareable, share } from './sharing/clone.js';
import { PRESENT } from './sharing/past.js';
import { cellCharge, freeBytes, marginBytes, spaceOf } from './space.js';
import type { CollectionProgress, Errors, Extent, StoreStats, ZoneStats } from './stats.js';
import { Upkeep } from './collect/upkeep.js';

export interface StoreOptions extends EngineOptions {
  /** In milliseconds. */
  readonly now: () => number;
  readonly victim?: string | undefined;
  readonly commitIntervalMs?: number | undefined;
  /** Told what a user should know of a volume that has just been opened, or become writable. */
  readonly onNotice?: ((message: string) => void) | undefined;
}

const DEFAULT_COMMIT_INTERVAL_MS = 5000;
const DEFAULT_TRAITS: FileTraits = { compresses: true };

export class Store implements ObjectStore {
  /** For the checker, the repairer and the lab. */
  readonly engine: Engine;
  readonly hashKey: Buffer;
  beforeCommit = () => {};
  readonly #options: StoreOptions;
  readonly #committer: Committer;
  readonly #collector: Collector;
  readonly #upkeep: Upkeep;
  readonly #reader: ObjectReader;
  readonly #writer: ObjectWriter;
  #readOnly: boolean;
  readonly #recovery: Recovery;
  #hasBegunWriting = false;
  #failure: string | null = null;
  #changing = false;

  static format(device: ZonedDevice, options: FormatOptions): void {
    format(device, options);
  }

  static open(device: ZonedDevice, options: StoreOptions): Store {
    return new Store(recoverOrRefuse(device, options), options);
  }

  constructor(recovery: Recovery, options: StoreOptions) {
    const engine = (this.engine = recovery.engine);
    const { now, commitIntervalMs = DEFAULT_COMMIT_INTERVAL_MS } = options;
    this.hashKey = engine.header.hashKey;
    this.#options = options;
    this.#readOnly = options.readOnly === true;
    this.#recovery = recovery;
    this.#committer = attach(recovery, { now, commitIntervalMs });
    this.#collector = new Collector(engine, options.victim ?? 'cost-benefit');
    this.#upkeep = new Upkeep(engine, this.#committer, this.#collector);
    this.#reader = new ObjectReader(engine);
    this.#writer = new ObjectWriter(engine, this.#reader);
    this.#committer.beforeCommit = () => {
      this.#changing = true;
      this.#upkeep.drainTo(0);
      this.#collector.rescueHeld();
      this.beforeCommit();
      this.#changing = false;
      this.#collector.countDead();
    };
    engine.log.medium.onFailedRead = () => this.count('device');
    for (const notice of noticesOf(recovery)) options.onNotice?.(notice);
    if (this.#readOnly) return;
    engine.counters.healed += recovery.mended.length;
    if (recovery.lostRuns !== undefined) engine.counters.damaged++;
    try {
      this.#beginWriting();
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      throw new UserError(`the volume cannot be written: ${error.message}; it can still be mounted with -o ro`, {
        cause: error,
      });
    }
  }

  get limits(): Limits {
    return this.engine.budget.limits;
  }

  get errors(): Errors {
    const { damaged, healed, device } = this.engine.counters;
    return { damaged, healed, device };
  }

  get cellCharge(): number {
    return cellCharge(this.engine.budget);
  }

  get writable(): boolean {
    return !this.#readOnly;
  }

  get usesGroups(): boolean {
    return this.engine.placement.usesGroups === true;
  }

  operate<Result>(intent: Intent, change: () => Result, cellBytes = 0): Result {
    if (this.#readOnly) throw new Refusal('EROFS', this.#failure ?? 'the volume is read-only');
    assert(!this.#changing && cellBytes <= this.limits.operationBytes, 'an operation is bounded, and stands alone');
    const { buffer, index, map } = this.engine;
    const neededBytes = Math.max(BLOCK_BYTES, this.cellCharge * cellBytes);
    this.#makeRoom(neededBytes);
    if (intent !== 'keep' && this.#upkeep.isStarved) throw new Refusal('ENOSPC');
    const margin = intent === 'grow' ? 0 : marginBytes(this.engine);
    const needsSpace = intent === 'alter' ? this.engine.sharing.list.count > 0 : intent !== 'keep';
    if (needsSpace && freeBytes(this.engine) + margin < neededBytes) throw new Refusal('ENOSPC');

    const { counters } = index.parts;
    const recordsBefore = counters.records;
    const { changeCount } = buffer;
    const { entryCount, savedBytes } = map;
    this.#changing = true;
    try {
      const result = change();
      this.#committer.changed();
      // A write has been answered by now, so its caller does not wait for this.
      if (buffer.changeCount !== changeCount) this.#upkeep.drainTo(this.engine.bufferBlocks);
      return result;
    } catch (error) {
      // The map changes its accounts before the tree.
      const isMapUntouched = map.entryCount === entryCount && map.savedBytes === savedBytes;
      const isUntouched = counters.records === recordsBefore && buffer.changeCount === changeCount && isMapUntouched;
      const harmless = isUntouched && (error instanceof Refusal || error instanceof Damage);
      throw harmless ? error : this.#fail(error);
    } finally {
      this.#changing = false;
    }
  }

  /** If there is a run to write, `meanwhile` is called while it is on its way. It must not use the store. */
  commit(meanwhile?: () => void): void {
    this.#commitBy(() => this.#committer.commit(meanwhile));
  }

  /** As `commit`, but if it returns a flush, nothing is durable until `awaitCommit` has returned. */
  postCommit(): PostedFlush | undefined {
    return this.#commitBy(() => this.#committer.post());
  }

  awaitCommit(): void {
    if (this.#failure !== null) throw new Refusal('EIO', this.#failure);
    this.#guard(() => this.engine.log.medium.device.awaitFlush?.());
  }

  /** One bounded piece of background work. Returns the milliseconds until more is due. */
  step(): number {
    if (this.#readOnly) return Infinity;
    try {
      return this.#guard(() => Math.min(this.#tick(), this.#upkeep.idle() ? 0 : Infinity));
    } catch (error) {
      // A failure has been reported, and there is no request to refuse.
      if (error instanceof Refusal || error instanceof Damage) return DEFAULT_COMMIT_INTERVAL_MS;
      throw error;
    }
  }

  /** Each call of the result does one bounded step. */
  collect(): () => CollectionProgress {
    const progress = { done: false, totalZones: 0, collectedZones: 0, copiedBytes: 0, freedBytes: 0, trimmedBytes: 0 };
    const parts = { engine: this.engine, committer: this.#committer, collector: this.#collector, upkeep: this.#upkeep };
    const steps = collectNow(parts, progress);
    return () => {
      if (this.#readOnly) throw new Refusal('EROFS', 'the volume is read-only');
      progress.done = this.#guard(() => steps.next().done === true);
      return { ...progress };
    };
  }

  /** Takes the volume to so many zones. A `UserError` means that nothing has changed. */
  grow(zoneCount: number): void {
    if (this.#readOnly) throw new UserError('the volume is read-only; mount it writable, or unmount it');
    this.commit();
    try {
      addZones(this.engine, zoneCount);
    } catch (error) {
      throw error instanceof UserError ? error : this.#fail(error);
    }
    // The seal that follows a commit takes the new count to the anchor.
    this.#committer.changed();
    this.commit();
  }

  /** Reads back what is kept twice, in bounded steps, and returns how much is damaged. A writer writes that anew. */
  *checkCopies(): Generator<void, number> {
    const { counters, log } = this.engine;
    const healedBefore = counters.healed;
    const recheck = () => log.medium.device.recheck?.() ?? 0;
    if (this.#failure === null) counters.healed += this.#readOnly ? recheck() : this.#guard(recheck);
    yield* compareTwins(log);
    if (this.#readOnly) return counters.healed - healedBefore + this.#recovery.mended.length;
    const damagedZones = yield* checkJournals(log, this.#committer.journals);
    if (damagedZones > 0) log.twins.onHealed('the journal or the volume header was damaged, and is written anew');
    while (!this.#readOnly && this.#guard(() => this.#upkeep.mend())) yield;
    if (counters.healed > healedBefore && !this.#readOnly) this.#guard(() => this.#upkeep.renewJournal());
    return counters.healed - healedBefore;
  }

  /** For errors that the caller met. The next commit keeps the count. */
  count(kind: keyof Errors, errors = 1): void {
    this.engine.counters[kind] += errors;
    if (!this.#readOnly) this.#committer.changed();
  }

  /** After a clean scrub, the errors that were counted before it need no more attention. */
  noteScrub(atMs: number, resolvedErrors = this.engine.counters.resolvedErrors): void {
    Object.assign(this.engine.counters, { scrubbedAtSeconds: Math.floor(atMs / 1000), resolvedErrors });
    if (!this.#readOnly) this.#committer.changed();
  }

  /** For the lab, which has its own trigger: counts the dead zones, then empties the best of the accepted ones. */
  collectZone(accepts: (segment: Segment) => boolean): void {
    const collector = this.#collector;
    this.#guard(() => {
      collector.countDead();
      if (!collector.isBusy) collector.beginAmong(accepts);
      while (collector.isBusy) {
        this.#committer.changed();
        collector.step(false);
        this.#upkeep.settle();
      }
    });
  }

  /** Commits, and leaves no live run. It refuses with EIO after a failure. The caller releases the device. */
  close(): void {
    if (this.#failure !== null) throw new Refusal('EIO', this.#failure);
    if (!this.#readOnly) this.#guard(() => this.#committer.close());
    this.#readOnly = true;
  }

  /** Ends read-only, whether the store was opened so or closed. The device must be writable by now. */
  reopen(): void {
    if (this.#failure !== null) throw new Refusal('EIO', this.#failure);
    if (!this.#hasBegunWriting) this.#guard(() => this.#beginWriting());
    this.#readOnly = false;
  }

  newObject(): number {
    const { counters } = this.engine;
    if (counters.lastObject + 1 >= OBJECT_LIMIT) throw new Refusal('ENOSPC');
    return ++counters.lastObject;
  }

  get(object: number, kind: number, position: number): Buffer | undefined {
    return this.engine.index.tree.get(keyOf(object, kind), position);
  }

  put(object: number, kind: number, position: number, value: Buffer): void {
    this.#assertChanging();
    this.engine.sharing.versions.preserve(object, kind, position);
    this.engine.index.tree.put(keyOf(object, kind), position, value);
  }

  delete(object: number, kind: number, position: number): boolean {
    this.#assertChanging();
    this.engine.sharing.versions.preserve(object, kind, position, true);
    return this.engine.index.tree.delete(keyOf(object, kind), position);
  }

  preserve(object: number, kind: number, position: number): void {
    // The caller has changed its copy by now, so damage here cannot be a mere refusal.
    if (this.#changing && this.engine.sharing.list.count > 0) {
      this.#guard(() => this.engine.sharing.versions.preserve(object, kind, position));
    }
  }

  scan(object: number, kind: number, position: number, visit: (position: number, value: Buffer) => boolean): void {
    const key = keyOf(object, kind);
    this.engine.index.tree.scan(key, position, key, (_high, low, frame, offset, length) =>
      visit(low, frame.subarray(offset, offset + length)),
    );
  }

  read(object: number, offset: number, into: Buffer): void {
    this.#reader.read(object, offset, into);
  }

  prefetch(object: number, offset: number, length: number): void {
    this.#reader.prefetch(object, Math.floor(offset / BLOCK_BYTES), Math.ceil((offset + length) / BLOCK_BYTES));
  }

  fit(object: number, offset: number, length: number): number {
    const { fills, frees, sharing } = this.engine;
    if (frees.count + fills.count + sharing.list.unswept > 0 && !this.#readOnly)
      this.#makeRoom(2 * length + 2 * BLOCK_BYTES);
    if (this.#upkeep.isStarved && !this.#readOnly) this.#makeRoom(length);
    return this.#upkeep.isStarved ? 0 : this.#writer.fit(object, offset, length);
  }

  write(object: number, offset: number, data: Buffer, onAccepted?: () => void, traits = DEFAULT_TRAITS): number {
    this.#assertChanging();
    assert(data.length <= this.limits.writeBytes && offset + data.length <= OBJECT_BYTES_LIMIT, 'a write is bounded');
    return data.length === 0 ? 0 : this.#writer.write(object, offset, data, traits, onAccepted);
  }

  canHold(object: number, firstBlock: number, endBlock: number, moreBlocks = 0): boolean {
    // What is being deleted then shows in `df` only once it is gone.
    if (this.engine.sharing.isActive) this.#makeRoom(2 * (endBlock - firstBlock) * BLOCK_BYTES);
    const { usableBytes, usedBytes } = this.space();
    const missing = endBlock - firstBlock + moreBlocks - (usableBytes - usedBytes) / BLOCK_BYTES;
    if (missing <= 0 || (endBlock - firstBlock) * BLOCK_BYTES > usableBytes) return missing <= 0;
    return this.#reader.countPresent(object, firstBlock, endBlock) >= missing;
  }

  countKept(object: number, firstBlock: number, endBlock: number): number {
    return this.engine.sharing.countKept(object, firstBlock, endBlock);
  }

  findShareable(source: BlockSource, object: number, firstBlock: number, count: number, holesOnly: boolean): boolean[] {
    if (source.clock === PRESENT) this.#drain(source.object, source.firstBlock, source.firstBlock + count);
    return findShareable(this.engine, source, object, firstBlock, count, holesOnly);
  }

  share(source: BlockSource, object: number, firstBlock: number, count: number): number {
    this.#assertChanging();
    return share(this.engine, source, object, firstBlock, count);
  }

  preallocate(object: number, firstBlock: number, endBlock: number): number {
    this.#assertChanging();
    assert((endBlock - firstBlock) * BLOCK_BYTES <= this.limits.writeBytes, 'a preallocation is bounded');
    return this.#writer.preallocate(object, firstBlock, Math.min(endBlock, OBJECT_BLOCK_LIMIT));
  }

  blank(object: number, firstBlock: number, endBlock: number): void {
    this.#assertChanging();
    if (firstBlock < endBlock) this.#writer.blank(object, firstBlock, endBlock);
  }

  promise(object: number, firstBlock: number, endBlock: number, counts: ObjectCounts): number | undefined {
    this.#assertChanging();
    return this.#writer.promise(object, firstBlock, Math.min(endBlock, OBJECT_BLOCK_LIMIT), counts);
  }

  discard(object: number, firstBlock: number, endBlock: number, counts?: ObjectCounts): number {
    this.#assertChanging();
    if (firstBlock >= endBlock) return 0;
    return this.#writer.discard(object, firstBlock, Math.min(endBlock, OBJECT_BLOCK_LIMIT), counts);
  }

  discardAll(object: number, blockCount: number): void {
    this.discard(object, 0, OBJECT_BLOCK_LIMIT, { blocks: blockCount, endBlock: OBJECT_BLOCK_LIMIT });
  }

  get overcounts(): Map<number, number> {
    return this.engine.frees.overcounts;
  }

  seek(object: number, block: number, target: 'data' | 'hole'): number | undefined {
    return this.#reader.seek(object, block, target);
  }

  space(): Space {
    return spaceOf(this.engine);
  }

  stats(): StoreStats {
    return statsOf(
      this.engine,
      this.#collector.policy.name,
      this.#failure,
      this.#hasBegunWriting ? FORMAT_VERSION : this.#recovery.anchor.version,
    );
  }

  zones(): ZoneStats[] {
    return zonesOf(this.engine);
  }

  /** Blocks that wait have no place yet, so they are sent on first. */
  extents(object: number, firstBlock: number, limit: number, clock = PRESENT): Extent[] {
    if (clock === PRESENT) this.#drain(object, firstBlock, Infinity);
    return extentsOf(this.engine, { clock, object, firstBlock }, limit);
  }

  #drain(object: number, firstBlock: number, endBlock: number): void {
    const { buffer, drain } = this.engine;
    const waiting = this.#readOnly ? [] : buffer.chunksIn(object, firstBlock, endBlock);
    for (const chunk of waiting.sort((one, other) => one.start - other.start)) this.#guard(() => drain.step(chunk));
  }

  #commitBy<Result>(commit: () => Result): Result | undefined {
    if (this.#failure !== null) throw new Refusal('EIO', this.#failure);
    if (this.#readOnly) return undefined;
    const result = this.#guard(commit);
    this.engine.absorption.committedAt = this.engine.log.clock;
    return result;
  }

  #beginWriting(): void {
    const { compression, onNotice } = this.#options;
    if (!this.engine.sharing.list.isReadable) {
      throw new UserError('the list of snapshots is damaged; mount with -o ro, or run `varve fsck --repair` on it');
    }
    const recovery = this.#recovery;
    resume(recovery);
    this.#committer.checkpoint();
    this.#hasBegunWriting = true;
    if (recovery.anchor.version < FORMAT_VERSION) {
      onNotice?.(
        `the volume has moved from format ${recovery.anchor.version} to ${FORMAT_VERSION}; older releases cannot open it`,
      );
    }
    if (compression !== 'none' && !this.engine.pieces.canCompress) {
      onNotice?.('libzstd is missing, so new data will not be compressed; install libzstd1');
    }
  }

  /** A commit that is due first empties the write buffer in steps, so that no request waits for all of it. */
  #tick(): number {
    if (!this.#committer.isDue) return this.#committer.tick();
    if (!this.#upkeep.drainSome()) this.commit();
    return 0;
  }

  #assertChanging(): void {
    assert(this.#changing, 'a change is made inside an operation');
  }

  #makeRoom(neededBytes: number): void {
    this.#guard(() => this.#upkeep.makeRoom(neededBytes + this.limits.writeBytes + BLOCK_BYTES));
  }

  /** Work between operations may refuse, which leaves all as it was. Anything else is a failure. */
  #guard<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw error instanceof Refusal && !this.#changing ? error : this.#fail(error);
    }
  }

  /** Returns what to throw: a bug as it is, anything else as EIO. */
  #fail(error: unknown): unknown {
    this.#readOnly = true;
    if (error instanceof DeviceError || error instanceof Damage)
      this.count(error instanceof Damage ? 'damaged' : 'device');
    this.#failure = `the volume is now read-only, at its last commit: ${messageOf(error)}`;
    this.#options.onProblem?.(this.#failure);
    const expected = error instanceof DeviceError || error instanceof Damage || error instanceof Refusal;
    return expected ? new Refusal('EIO', this.#failure) : error;
  }
}
