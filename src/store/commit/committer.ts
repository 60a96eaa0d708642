// Makes the engine's state durable, between operations only. A run costs one flush; a checkpoint costs two,
// since its anchor must not be written before it. Zones are reset only after the flush that released them.
import { ByteWriter } from '../../base/codec.js';
import { BLOCK_BYTES } from '../../base/size.js';
import type { AnchorWriter } from '../../log/anchor.js';
import { FRAME_PAYLOAD_BYTES } from '../../log/frame.js';
import type { Journal } from '../../log/journal.js';
import { ZONE_ENTRY_BYTES } from '../../log/zone-table.js';
import type { Engine } from '../engine.js';

/** The last run is sealed if no other follows within this. */
const SEAL_DELAY_MS = 1000;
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

  constructor(engine: Engine, journal: Journal, anchor: AnchorWriter, options: CommitterOptions) {
    this.#engine = engine;
    this.#journal = journal;
    this.#anchor = anchor;
    this.#options = options;
  }

  get isRunLong(): boolean {
    const { budget, index, log } = this.#engine;
    return index.runBytes + log.zones.changedCount * ZONE_ENTRY_BYTES > budget.runBytes;
  }

  /** Whether the oldest change has waited for as long as it may. */
  get isDue(): boolean {
    return this.#waitMs(this.#changedAt, this.#options.commitIntervalMs) === 0;
  }

  /** The journal shrinks once what is obsolete in it outweighs what a checkpoint would keep. */
  get isJournalLong(): boolean {
    const { budget, index } = this.#engine;
    const { runBytes } = this.#journal;
    return runBytes > budget.journalBytes && runBytes > budget.checkpointBytes(index.checkpointBytes);
  }

  /** Whether a checkpoint would give back zones that runs have filled. */
  get canFreeJournal(): boolean {
    return this.#journal.runBytes > 0 && this.#journal.filledCount > 0;
  }

  changed(): void {
    this.#changedAt ??= this.#options.now();
  }

  commit(meanwhile?: () => void): void {
    if (this.#changedAt === undefined) return;
    const { device } = this.#engine.log.medium;
    this.#appendRun();
    if (meanwhile !== undefined) {
      device.startFlush?.();
      meanwhile();
    }
    device.flush();
    this.#finish();
    this.#unsealedAt = this.#options.now();
  }

  /** It carries up to so many tails. */
  checkpoint(tails = this.#engine.budget.carriedTails): void {
    const engine = this.#engine;
    const payload = new ByteWriter(engine.index.checkpointBytes + 4096);
    this.beforeCommit();
    engine.log.padTails(tails, BLOCK_BYTES);
    this.#journal.prepareCheckpoint();
    engine.counters.checkpoints++;
    engine.encode(payload, true);
    const pointer = this.#journal.appendCheckpoint(payload.view());
    engine.log.medium.device.flush();
    this.#anchor.write(pointer);
    this.#finish();
  }

  /** Leaves no live run, and no tail outside its zone. */
  close(): void {
    if (this.#changedAt !== undefined || this.#journal.runBytes > 0) this.checkpoint(0);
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

  #finish(): void {
    this.#changedAt = this.#unsealedAt = undefined;
    this.#engine.log.resetReleased();
  }
}
