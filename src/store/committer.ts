// Makes the engine's state durable, between operations only. A run costs one flush; a checkpoint costs two,
// since its anchor must not be written before it. Zones are reset only after the flush that released them.
import { ByteWriter } from '../base/codec.js';
import type { AnchorWriter } from '../log/anchor.js';
import type { Journal } from '../log/journal.js';
import { MAX_UNFLUSHED_BYTES } from './budget.js';
import type { Engine } from './engine.js';

/** A quiet moment after which the last run is sealed. */
const SEAL_DELAY_MS = 1000;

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
    return index.runBytes > budget.runBytes || log.unflushed.bytes > MAX_UNFLUSHED_BYTES;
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

  commit(): void {
    if (this.#changedAt === undefined) return;
    this.#writeRun();
    this.#unsealedAt = this.#options.now();
  }

  checkpoint(): void {
    const engine = this.#engine;
    const payload = new ByteWriter(engine.index.checkpointBytes + 4096);
    this.beforeCommit();
    this.#journal.prepareCheckpoint();
    engine.counters.checkpoints++;
    engine.encode(payload, true);
    const pointer = this.#journal.appendCheckpoint(payload.view());
    engine.log.medium.device.flush();
    this.#anchor.write(pointer);
    this.#finish();
  }

  /** Leaves no live run. */
  close(): void {
    if (this.#changedAt !== undefined || this.#journal.runBytes > 0) this.checkpoint();
    this.#engine.log.medium.device.flush();
  }

  /** Commits or seals if it is time to, and returns the milliseconds until it next will be. */
  tick(): number {
    const { now, commitIntervalMs } = this.#options;
    const since = this.#changedAt ?? this.#unsealedAt;
    if (since === undefined) return Infinity;
    const elapsedMs = now() - since;
    const waitMs = (this.#changedAt === undefined ? SEAL_DELAY_MS : commitIntervalMs) - elapsedMs;
    // A clock that was set back must not put a commit off.
    if (waitMs > 0 && elapsedMs >= 0) return waitMs;
    if (this.#changedAt === undefined) this.#seal();
    else this.commit();
    return 0;
  }

  /** Shows that the last run was flushed, so that damage there is not taken for a torn tail. */
  #seal(): void {
    this.#anchor.seal(this.#journal.nextSequence);
    this.#unsealedAt = undefined;
  }

  #writeRun(): void {
    const engine = this.#engine;
    this.beforeCommit();
    engine.counters.runs++;
    this.#run.length = 0;
    engine.encode(this.#run, false);
    this.#journal.appendRun(this.#run.view());
    engine.log.medium.device.flush();
    this.#finish();
  }

  #finish(): void {
    this.#changedAt = this.#unsealedAt = undefined;
    this.#engine.log.resetReleased();
  }
}
