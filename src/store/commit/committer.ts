// Makes the engine's state durable, between operations only. A run costs one flush; a checkpoint costs two,
// since its anchor must not be written before it. Zones are reset only after the flush that released them.
// A large checkpoint is written in steps between operations, and the commit after its last step anchors it.
import { ByteWriter } from '../../base/codec.js';
import { BLOCK_BYTES } from '../../base/size.js';
import type { AnchorWriter } from '../../log/anchor.js';
import { FRAME_PAYLOAD_BYTES, type RunPointer } from '../../log/frame.js';
import type { Journal } from '../../log/journal.js';
import { ZONE_ENTRY_BYTES } from '../../log/zone-table.js';
import type { PostedFlush, ZonedDevice } from '../../zns/device.js';
import type { Engine } from '../engine.js';
import { CheckpointSteps } from './checkpoint-steps.js';

/** The last run is sealed if no other follows within this. */
const SEAL_DELAY_MS = 1000;
/** A mount replays so many in about a second. Past that, it may have one for each node. */
const LEAST_RUN_ENTRIES = 800_000;
/** Gathering each node's records takes longer than writing them. */
const MAX_RUN_NODES = 32_768;
/** About what a small run takes beside the index's part, the owners and the tails. */
const RUN_FIXED_BYTES = 400;

export interface CommitterOptions {
  readonly now: () => number;
  readonly commitIntervalMs: number;
}

export class Committer {
  /** Lets others add what they have been holding back. */
  beforeCommit = () => {};
  readonly #engine: Engine;
  readonly #journal: Journal;
  readonly #anchor: AnchorWriter;
  readonly #options: CommitterOptions;
  readonly #run = new ByteWriter();
  /** When the first change since the last commit was made. */
  #changedAt: number | undefined;
  /** When the last run was written, while nothing after it shows that it was flushed. */
  #unsealedAt: number | undefined;
  /** The checkpoint that is under way. */
  #steps: CheckpointSteps | undefined;

  constructor(engine: Engine, journal: Journal, anchor: AnchorWriter, options: CommitterOptions) {
    this.#engine = engine;
    this.#journal = journal;
    this.#anchor = anchor;
    this.#options = options;
  }

  get isRunLong(): boolean {
    return this.#runShare > 1;
  }

  get isRunNearlyLong(): boolean {
    return this.#runShare > 3 / 4;
  }

  /** Whether the oldest change has waited for as long as it may. */
  get isDue(): boolean {
    return this.#waitMs(this.#changedAt, this.#options.commitIntervalMs) === 0;
  }

  /** The journal shrinks once what is obsolete in it outweighs what a checkpoint would keep, or slows a mount. */
  get isJournalLong(): boolean {
    const { budget, index } = this.#engine;
    const { runBytes } = this.#journal;
    if (index.runEntries > Math.max(LEAST_RUN_ENTRIES, index.parts.table.nodeCount)) return true;
    return runBytes > budget.journalBytes && runBytes > budget.checkpointBytes(index.checkpointBytes);
  }

  /** Whether a checkpoint would give back zones that runs have filled. */
  get canFreeJournal(): boolean {
    return (this.#journal.runBytes > 0 || this.#steps !== undefined) && this.#journal.filledCount > 0;
  }

  /** Whether a checkpoint takes steps. */
  get isStateLarge(): boolean {
    const { index } = this.#engine;
    return index.checkpointBytes >= index.sliceBytes;
  }

  get hasCheckpointStep(): boolean {
    return this.#steps?.isWritten === false;
  }

  /** Whether changes are outrunning the checkpoint's steps. */
  get isCheckpointBehind(): boolean {
    return this.#steps?.isBehind === true;
  }

  changed(): void {
    this.#changedAt ??= this.#options.now();
  }

  commit(meanwhile?: () => void): void {
    this.#commit((device) => {
      if (meanwhile !== undefined) {
        device.startFlush?.();
        meanwhile();
      }
      device.flush();
    });
  }

  /** As `commit`, but the flush may still be out. The device lets nothing overtake it, so all goes on as if it were done. */
  post(): PostedFlush | undefined {
    return this.#commit((device) => (device.postFlush ? device.postFlush() : void device.flush()));
  }

  /** All of one, in the place of any that is under way. It carries up to so many tails. */
  checkpoint(tails = this.#engine.budget.carriedTails): void {
    const engine = this.#engine;
    const journal = this.#journal;
    this.beforeCommit();
    engine.log.padTails(tails, BLOCK_BYTES);
    const isLarge = this.isStateLarge;
    // A reader that comes from an earlier anchor passes over a spread checkpoint, so the runs must lack nothing.
    if (isLarge && journal.hasChain) this.#forceCommit();
    journal.beginCheckpoint();
    journal.giveUpEarlierZones();
    engine.counters.checkpoints++;
    this.#anchorAt(isLarge ? new CheckpointSteps(engine, journal).finish() : this.#writeWhole());
    this.#finish();
  }

  /** Makes a checkpoint if that is quick, or if the last has found no room for its steps. Otherwise it takes a first step. */
  beginCheckpoint(): void {
    const engine = this.#engine;
    if (!this.isStateLarge || this.hasCheckpointStep) return this.checkpoint();
    this.commit();
    while (this.#journal.isAtLink || engine.log.zones.dead.size > 0) this.#forceCommit();
    this.#journal.beginCheckpoint();
    engine.counters.checkpoints++;
    this.#steps = new CheckpointSteps(engine, this.#journal);
    // The anchor will point here, so no run may come before the first frame.
    this.stepCheckpoint();
  }

  /** It may take a zone. */
  stepCheckpoint(): void {
    this.#steps!.step();
    this.#engine.log.flush();
    if (!this.hasCheckpointStep) this.changed();
  }

  /** Leaves no live run, and no tail outside its zone. */
  close(): void {
    if (this.#changedAt !== undefined || this.#journal.runBytes > 0 || this.#steps) this.checkpoint(0);
    this.#engine.log.medium.device.flush();
  }

  /** Commits or seals if it is time to, and returns the milliseconds until it next will be. */
  tick(): number {
    const commitWaitMs = this.#waitMs(this.#changedAt, this.#options.commitIntervalMs);
    const sealWaitMs = this.#waitMs(this.#unsealedAt, SEAL_DELAY_MS);
    if (commitWaitMs === 0) this.commit();
    else if (sealWaitMs === 0) this.#seal();
    return Math.min(commitWaitMs, sealWaitMs);
  }

  #commit<Result>(flush: (device: ZonedDevice) => Result): Result | undefined {
    const { device } = this.#engine.log.medium;
    if (this.#changedAt === undefined) return void device.awaitFlush?.();
    const written = this.#steps?.isWritten ? this.#steps : undefined;
    if (written) this.#journal.giveUpEarlierZones();
    this.#appendRun();
    const result = flush(device);
    if (written) this.#anchorAt(written.finish());
    this.#finish();
    this.#unsealedAt = this.#options.now();
    return result;
  }

  #waitMs(since: number | undefined, delayMs: number): number {
    if (since === undefined) return Infinity;
    const elapsedMs = this.#options.now() - since;
    // A clock that was set back must not put a commit off.
    return elapsedMs < 0 ? 0 : Math.max(0, delayMs - elapsedMs);
  }

  /** Shows that the last run was flushed, so that damage there is not taken for a torn tail. */
  #seal(): void {
    this.#anchor.seal(this.#journal.nextSequence);
    this.#unsealedAt = undefined;
  }

  #appendRun(): void {
    const engine = this.#engine;
    this.beforeCommit();
    // A tail that takes one more frame would be written twice. A long run's last frame is half empty on average.
    const roomBytes = FRAME_PAYLOAD_BYTES - RUN_FIXED_BYTES - engine.index.runBytes;
    engine.log.padTails(engine.budget.carriedTails, roomBytes > 0 ? roomBytes : FRAME_PAYLOAD_BYTES / 2);
    engine.counters.runs++;
    this.#run.length = 0;
    engine.encode(this.#run, false);
    this.#journal.appendRun(this.#run.view());
  }

  /** Of what a run may take. */
  get #runShare(): number {
    const { budget, index, log } = this.#engine;
    const bytes = index.runBytes + log.zones.changedCount * ZONE_ENTRY_BYTES;
    return Math.max(bytes / budget.runBytes, index.parts.records.activeNodeCount / MAX_RUN_NODES);
  }

  #forceCommit(): void {
    this.changed();
    this.commit();
  }

  #writeWhole(): RunPointer {
    const payload = new ByteWriter(this.#engine.index.checkpointBytes + BLOCK_BYTES);
    this.#engine.encode(payload, true);
    return this.#journal.appendCheckpoint(payload.view());
  }

  #anchorAt(checkpoint: RunPointer): void {
    this.#engine.log.medium.device.flush();
    this.#anchor.write(checkpoint);
    this.#steps = undefined;
  }

  #finish(): void {
    this.#changedAt = this.#unsealedAt = undefined;
    this.#engine.log.resetReleased();
  }
}
