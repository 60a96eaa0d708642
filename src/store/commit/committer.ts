// Makes the engine's state durable, between operations only. A run costs one flush; a checkpoint costs two,
// since its anchor must not be written before it. Zones are reset only once the commit that released them is secured.
// A large checkpoint is written in steps between operations, and the commit after its last step anchors it.
import { ByteWriter } from '../../base/codec.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { FRAME_PAYLOAD_BYTES } from '../../log/frame.js';
import { WornZone } from '../../log/medium.js';
import { ZONE_ENTRY_BYTES } from '../../log/zone-table.js';
import { DeviceError, type PostedFlush, Status, type ZonedDevice } from '../../zns/device.js';
import type { Engine } from '../engine.js';
import { CheckpointSteps } from './checkpoint-steps.js';
import type { Journals } from './journals.js';

/** The last run is sealed if no other follows within this. */
const SEAL_DELAY_MS = 1000;
/** A mount replays so many in about a second. Past that, it may have one for each node. */
const LEAST_RUN_ENTRIES = 800_000;
/** Gathering each node's records takes longer than writing them. */
const MAX_RUN_NODES = 32_768;
/** About what a small run takes beside the index's part, the owners and the tails. */
const RUN_FIXED_BYTES = 400;
/** So many zones may turn out to be worn during one commit. */
const MAX_WORN_ZONES = 16;
/** A checkpoint is not spread while the copies that it would spare are this share of it. */
const SPARED_SHARE = 1 / 4;

export interface CommitterOptions {
  readonly now: () => number;
  readonly commitIntervalMs: number;
}

export class Committer {
  /** Lets others add what they have been holding back. */
  beforeCommit = () => {};
  readonly journals: Journals;
  readonly #engine: Engine;
  readonly #options: CommitterOptions;
  readonly #run = new ByteWriter();
  /** When the first change since the last commit was made. */
  #changedAt: number | undefined;
  /** When the last run was written, while nothing after it shows that it was flushed. */
  #unsealedAt: number | undefined;
  /** The checkpoint that is under way. */
  #steps: CheckpointSteps | undefined;

  constructor(engine: Engine, journals: Journals, options: CommitterOptions) {
    this.#engine = engine;
    this.journals = journals;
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
    const { copy, main } = this.journals;
    const runBytes = main.runBytes + (copy && !this.#steps ? copy.chain.runBytes : 0);
    if (index.runEntries > Math.max(LEAST_RUN_ENTRIES, index.parts.table.nodeCount)) return true;
    return runBytes > budget.journalBytes && runBytes > budget.checkpointBytes(index.checkpointBytes);
  }

  /** Whether a checkpoint would give back zones that runs have filled. */
  get canFreeJournal(): boolean {
    return (this.journals.main.runBytes > 0 || this.#steps !== undefined) && this.journals.filledCount > 0;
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

  /** Commits, and gives up the dead zones whatever that costs. */
  release(): void {
    this.changed();
    this.#commit((device) => device.flush(), true);
  }

  /** All of one, in the place of any that is under way. It carries up to so many tails. */
  checkpoint(tails = this.#engine.budget.carriedTails): void {
    this.#pastWornZones(() => this.#checkpoint(tails), tails);
  }

  /** A checkpoint, in other zones than the journal has now. */
  startOver(): void {
    this.journals.abandon();
    this.checkpoint();
  }

  /** Makes a checkpoint if that is quick, or if the last has found no room for its steps. Otherwise it takes a first step. */
  beginCheckpoint(): void {
    const { journals } = this;
    const engine = this.#engine;
    const sparesCopies =
      journals.prefersCheckpoint || journals.waitingBytes > SPARED_SHARE * engine.index.checkpointBytes;
    if (!this.isStateLarge || this.hasCheckpointStep || sparesCopies) return this.checkpoint();
    this.commit();
    while (journals.main.isAtLink || engine.log.zones.dead.size > 0) this.release();
    this.#pastWornZones(() => {
      if (journals.waitingBytes > 0) journals.writeCopy();
      journals.beginCheckpoint();
      engine.counters.checkpoints++;
      this.#steps = new CheckpointSteps(engine, journals.main);
      // The anchor will point here, so no run may come before the first frame.
      this.stepCheckpoint();
    });
  }

  /** It may take a zone, and one for its copy. */
  stepCheckpoint(): void {
    this.#pastWornZones(() => {
      this.#steps!.step();
      this.journals.writeCopy();
      this.#engine.log.flush();
      if (!this.hasCheckpointStep) this.changed();
    });
  }

  /** Leaves no live run, and no tail outside its zone. */
  close(): void {
    if (this.#changedAt !== undefined || this.journals.main.runBytes > 0 || this.#steps) this.checkpoint(0);
    this.#engine.log.medium.device.flush();
  }

  /** Secures or seals if it is time to, and returns the milliseconds until that or a commit is next due. */
  tick(): number {
    const commitWaitMs = this.#waitMs(this.#changedAt, this.#options.commitIntervalMs);
    const sealWaitMs = this.#waitMs(this.#unsealedAt, SEAL_DELAY_MS);
    if (sealWaitMs === 0) this.#seal();
    else if (this.journals.isDue) this.#secure();
    return Math.min(commitWaitMs, sealWaitMs);
  }

  #commit<Result>(flush: (device: ZonedDevice) => Result, mustRelease = false): Result | undefined {
    const { journals } = this;
    const { budget, log } = this.#engine;
    const { device } = log.medium;
    if (this.#changedAt === undefined) return void device.awaitFlush?.();
    return this.#pastWornZones(() => {
      const written = this.#steps?.isWritten ? this.#steps : undefined;
      this.#prepare(budget.carriedTails, () => this.#roomForTails);
      const releases = mustRelease || written !== undefined || journals.shouldRelease;
      if (written) journals.giveUpEarlierZones();
      else if (releases && log.zones.dead.size > 0 && journals.prefersCheckpoint) return void this.checkpoint();
      this.#appendRun(releases);
      const result = flush(device);
      if (written) {
        const flushedSequence = journals.main.nextSequence;
        written.finish();
        this.#anchor(flushedSequence);
      } else if (log.zones.released.length > 0) journals.secure();
      this.#finish();
      this.#unsealedAt = this.#options.now();
      if (journals.isOverfull) this.#secure();
      return result;
    });
  }

  #checkpoint(tails: number): void {
    const { journals } = this;
    const engine = this.#engine;
    this.#prepare(tails, () => BLOCK_BYTES);
    const isLarge = this.isStateLarge;
    // A reader that comes from an earlier anchor passes over a spread checkpoint, so the runs must lack nothing.
    if (isLarge && journals.main.hasChain) {
      this.#appendRun(false);
      engine.log.medium.device.flush();
    }
    journals.beginCheckpoint();
    journals.giveUpEarlierZones();
    engine.counters.checkpoints++;
    engine.log.zones.releaseDead();
    if (isLarge) new CheckpointSteps(engine, journals.main).finish();
    else this.#writeWhole();
    this.#anchor();
    this.#finish();
  }

  /** All that the journal holds is in memory too. So if its zone wears out, a checkpoint elsewhere does as well. */
  #pastWornZones<Result>(work: () => Result, tails = this.#engine.budget.carriedTails): Result | undefined {
    for (let worn = 0; ; worn++) {
      try {
        return worn === 0 ? work() : void this.#checkpoint(tails);
      } catch (error) {
        if (!(error instanceof WornZone) || worn === MAX_WORN_ZONES) throw error;
        this.journals.abandon();
      }
    }
  }

  #waitMs(since: number | undefined, delayMs: number): number {
    if (since === undefined) return Infinity;
    const elapsedMs = this.#options.now() - since;
    // A clock that was set back must not put a commit off.
    return elapsedMs < 0 ? 0 : Math.max(0, delayMs - elapsedMs);
  }

  #secure(): void {
    if (this.journals.prefersCheckpoint) this.checkpoint();
    else this.#pastWornZones(() => this.journals.secure());
  }

  #seal(): void {
    if (this.#changedAt === undefined && this.#engine.log.zones.dead.size > 0) this.release();
    this.#secure();
    // A checkpoint's anchor is as good as a seal.
    if (this.#unsealedAt !== undefined) this.journals.seal();
    this.#unsealedAt = undefined;
  }

  /** A tail that takes one more frame would be written twice. A long run's last frame is half empty on average. */
  get #roomForTails(): number {
    const roomBytes = FRAME_PAYLOAD_BYTES - RUN_FIXED_BYTES - this.#engine.index.runBytes;
    return roomBytes > 0 ? roomBytes : FRAME_PAYLOAD_BYTES / 2;
  }

  /** Hands all data to the device, but for so many tails. What a worn zone refuses is moved in the next round. */
  #prepare(tails: number, roomBytes: () => number): void {
    const { log } = this.#engine;
    for (let worn = 0; worn <= MAX_WORN_ZONES; worn++) {
      this.beforeCommit();
      log.padTails(tails, roomBytes());
      log.drain();
      if (log.stranded.heldFrom.length === 0) return;
    }
    throw new DeviceError(Status.Offline, 'the zones wear out faster than data can leave them');
  }

  #appendRun(releases: boolean): void {
    const engine = this.#engine;
    if (releases) engine.log.zones.releaseDead();
    engine.counters.runs++;
    this.#run.length = 0;
    engine.encode(this.#run, false);
    this.journals.main.appendRun(this.#run.view());
  }

  /** Of what a run may take. */
  get #runShare(): number {
    const { budget, index, log } = this.#engine;
    const bytes = index.runBytes + log.zones.changedCount * ZONE_ENTRY_BYTES;
    return Math.max(bytes / budget.runBytes, index.parts.records.activeNodeCount / MAX_RUN_NODES);
  }

  #writeWhole(): void {
    const payload = new ByteWriter(this.#engine.index.checkpointBytes + BLOCK_BYTES);
    this.#engine.encode(payload, true);
    this.journals.main.appendCheckpoint(payload.view());
  }

  #anchor(flushedSequence?: number): void {
    this.journals.anchorCheckpoint(flushedSequence);
    this.#steps = undefined;
  }

  #finish(): void {
    this.#changedAt = this.#unsealedAt = undefined;
    this.#engine.log.resetReleased();
  }
}
