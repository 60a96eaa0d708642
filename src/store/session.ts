// An open volume's life. A change is made inside `operate`, commits fall between operations, and the first failure that
// may have left something half done ends all writing, so the device keeps the last commit.
import { assert, Damage, messageOf, Refusal, UserError } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import { FORMAT_VERSION } from '../log/anchor.js';
import type { Segment } from '../log/segment.js';
import { DeviceError, type PostedFlush } from '../zns/device.js';
import { Collector } from './collect/collector.js';
import { collectNow } from './collect/on-request.js';
import { Upkeep } from './collect/upkeep.js';
import type { Committer } from './commit/committer.js';
import { attach, noticesOf, type Recovery, resume } from './commit/recovery.js';
import type { Intent, Limits } from './contract.js';
import { checkJournals, compareTwins } from './copies/compare.js';
import type { Engine, EngineOptions } from './engine.js';
import { addZones } from './growth.js';
import { statsOf, zonesOf } from './inspection.js';
import { cellCharge, freeBytes, marginBytes } from './space.js';
import type { CollectionProgress, Errors, StoreStats, ZoneStats } from './stats.js';

export interface StoreOptions extends EngineOptions {
  /** In milliseconds. */
  readonly now: () => number;
  readonly victim?: string | undefined;
  readonly commitIntervalMs?: number | undefined;
  /** Told what a user should know of a volume that has just been opened, or become writable. */
  readonly onNotice?: ((message: string) => void) | undefined;
}

const DEFAULT_COMMIT_INTERVAL_MS = 5000;

export class Session {
  /** For the checker, the repairer and the lab. */
  readonly engine: Engine;
  beforeCommit = () => {};
  readonly #options: StoreOptions;
  readonly #committer: Committer;
  readonly #collector: Collector;
  readonly #upkeep: Upkeep;
  #readOnly: boolean;
  readonly #recovery: Recovery;
  #hasBegunWriting = false;
  #failure: string | null = null;
  #changing = false;

  constructor(recovery: Recovery, options: StoreOptions) {
    const engine = (this.engine = recovery.engine);
    const { now, commitIntervalMs = DEFAULT_COMMIT_INTERVAL_MS } = options;
    this.#options = options;
    this.#readOnly = options.readOnly === true;
    this.#recovery = recovery;
    this.#committer = attach(recovery, { now, commitIntervalMs });
    this.#collector = new Collector(engine, options.victim ?? 'cost-benefit');
    this.#upkeep = new Upkeep(engine, this.#committer, this.#collector);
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

  operate<Result>(intent: Intent, change: () => Result, cellBytes = 0): Result {
    if (this.#readOnly) throw new Refusal('EROFS', this.#failure ?? 'the volume is read-only');
    assert(!this.#changing && cellBytes <= this.limits.operationBytes, 'an operation is bounded, and stands alone');
    const { buffer, index, map } = this.engine;
    const neededBytes = Math.max(BLOCK_BYTES, this.cellCharge * cellBytes);
    const margin = intent === 'grow' ? 0 : marginBytes(this.engine);
    const needsSpace = intent === 'alter' ? this.engine.sharing.list.count > 0 : intent !== 'keep';
    this.makeRoom(neededBytes, needsSpace ? neededBytes - margin : undefined);
    if (needsSpace && (this.isStarved || freeBytes(this.engine) + margin < neededBytes)) throw new Refusal('ENOSPC');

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
    this.guard(() => this.engine.log.medium.device.awaitFlush?.());
  }

  /** One bounded piece of background work. Returns the milliseconds until more is due. */
  step(): number {
    if (this.#readOnly) return Infinity;
    return (
      this.#unasked(() => Math.min(this.#tick(), this.#upkeep.idle() ? 0 : Infinity)) ?? DEFAULT_COMMIT_INTERVAL_MS
    );
  }

  /** Call it once a write has been answered. The next one's share of the upkeep is then done while the writer wakes. */
  payAhead(): void {
    if (!this.#readOnly) this.#unasked(() => this.#upkeep.payAhead());
  }

  /** Each call of the result does one bounded step. */
  collect(): () => CollectionProgress {
    const progress = { done: false, totalZones: 0, collectedZones: 0, copiedBytes: 0, freedBytes: 0, trimmedBytes: 0 };
    const parts = { engine: this.engine, committer: this.#committer, collector: this.#collector, upkeep: this.#upkeep };
    const steps = collectNow(parts, progress);
    return () => {
      if (this.#readOnly) throw new Refusal('EROFS', 'the volume is read-only');
      progress.done = this.guard(() => steps.next().done === true);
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
    if (this.#failure === null) counters.healed += this.#readOnly ? recheck() : this.guard(recheck);
    yield* compareTwins(log);
    if (this.#readOnly) return counters.healed - healedBefore + this.#recovery.mended.length;
    const damagedZones = yield* checkJournals(log, this.#committer.journals);
    if (damagedZones > 0) log.twins.onHealed('the journal or the volume header was damaged, and is written anew');
    while (!this.#readOnly && this.guard(() => this.#upkeep.mend())) yield;
    if (counters.healed > healedBefore && !this.#readOnly) this.guard(() => this.#upkeep.renewJournal());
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
    this.guard(() => {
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
    if (!this.#readOnly) this.guard(() => this.#committer.close());
    this.#readOnly = true;
  }

  /** Ends read-only, whether the store was opened so or closed. The device must be writable by now. */
  reopen(): void {
    if (this.#failure !== null) throw new Refusal('EIO', this.#failure);
    if (!this.#hasBegunWriting) this.guard(() => this.#beginWriting());
    this.#readOnly = false;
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

  #unasked<Result>(work: () => Result): Result | undefined {
    try {
      return this.guard(work);
    } catch (error) {
      // A failure has been reported, and there is no request to refuse.
      if (error instanceof Refusal || error instanceof Damage) return undefined;
      throw error;
    }
  }

  #commitBy<Result>(commit: () => Result): Result | undefined {
    if (this.#failure !== null) throw new Refusal('EIO', this.#failure);
    if (this.#readOnly) return undefined;
    const result = this.guard(commit);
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

  protected get isChanging(): boolean {
    return this.#changing;
  }

  protected get isStarved(): boolean {
    return this.#upkeep.isStarved;
  }

  protected assertChanging(): void {
    assert(this.#changing, 'a change is made inside an operation');
  }

  protected makeRoom(neededBytes: number, leastBytes?: number): void {
    this.guard(() => this.#upkeep.makeRoom(neededBytes + this.limits.writeBytes + BLOCK_BYTES, leastBytes));
  }

  /** Work between operations may refuse, which leaves all as it was. Anything else is a failure. */
  protected guard<Result>(work: () => Result): Result {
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
