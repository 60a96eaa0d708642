// Decides what work is done between operations, and in what order, so that an operation never runs out of zones.
// Each kind of work starts only at its own level of free zones (see `Levels`), and a commit always has room.
import { Refusal } from '../../base/errors.js';
import type { Collector } from './collector.js';
import type { Committer } from '../commit/committer.js';
import type { Engine } from '../engine.js';
import { MAX_PENDING_FREES } from '../objects/pending-frees.js';
import { freeBytes, isIndexBloated } from '../space.js';

export class Upkeep {
  readonly #engine: Engine;
  readonly #committer: Committer;
  readonly #collector: Collector;
  /** Collector steps that writers have run up. */
  #owedSteps = 0;
  #paidBlocks: number;

  constructor(engine: Engine, committer: Committer, collector: Collector) {
    this.#engine = engine;
    this.#committer = committer;
    this.#collector = collector;
    this.#paidBlocks = engine.log.appendedBlocks;
  }

  /** Returns once an operation may start, with `neededBytes` free if pending frees can give that. */
  makeRoom(neededBytes: number): void {
    const { frees } = this.#engine;
    this.#pace();
    this.settle();
    while (frees.count >= MAX_PENDING_FREES || (frees.count > 0 && freeBytes(this.#engine) < neededBytes)) {
      this.#freeSome();
      this.settle();
    }
  }

  /** One step of the work that nobody waits for. Returns whether there was any. */
  idle(): boolean {
    const { frees, index } = this.#engine;
    if (frees.count === 0 && !index.cleanser.poll()) return false;
    this.settle();
    if (frees.count > 0) this.#freeSome();
    else if (index.cleanser.step()) this.#committer.changed();
    return true;
  }

  /** Works until every bound holds and there are zones for an operation. */
  settle(): void {
    const { counters, log } = this.#engine;
    // Collecting every zone many times over without getting there means that it cannot be done.
    const giveUpAt = counters.collectedZones + counters.checkpoints + 8 * log.zones.segments.length;
    while (this.#keepBounds() || this.#winZones()) {
      if (counters.collectedZones + counters.checkpoints > giveUpAt) throw exhausted();
    }
  }

  /** Collects in step with the writers, while free zones are low. Collecting any earlier would only copy more. */
  #pace(): void {
    const { log } = this.#engine;
    const { zones } = log;
    const written = log.appendedBlocks - this.#paidBlocks;
    if (written === 0) return;
    const { operation, rest } = this.#engine.levels;
    if (zones.freeCount + zones.dead.size < rest) {
      // Hidden blocks make their zones look fuller than they are, so they go first.
      if (this.#engine.frees.count > 0 && this.#canWriteIndex()) this.#freeSome();
      this.#owedSteps += written * this.#collector.stepsPerBlock;
      for (; this.#owedSteps >= 1 && zones.freeCount + zones.dead.size < rest; this.#owedSteps--) {
        if (zones.freeCount < operation - 1) this.settle();
        if (!this.#collect(false)) break;
        while (this.#keepBounds());
      }
      this.#owedSteps %= 1;
    }
    this.#paidBlocks = log.appendedBlocks;
  }

  /** One step towards the bounds on the journal, the next run and the index. Returns false if none is needed now. */
  #keepBounds(): boolean {
    const engine = this.#engine;
    const committer = this.#committer;
    if (committer.isJournalLong) committer.checkpoint();
    else if (committer.isRunLong) this.#commit();
    else if (engine.index.sectors.hasWork && this.#canWriteIndex()) {
      committer.changed();
      engine.index.sectors.step();
    } else if (isIndexBloated(engine) && this.#canWriteIndex() && engine.index.slim()) committer.changed();
    else return false;
    return true;
  }

  /** One step towards enough free zones for an operation. Returns false if there are. */
  #winZones(): boolean {
    const { zones } = this.#engine.log;
    const { commit, operation } = this.#engine.levels;
    if (zones.freeCount >= operation) return false;
    if (zones.freeCount <= commit && this.#committer.canFreeJournal) this.#committer.checkpoint();
    else if (zones.dead.size > 0) this.#commit();
    else if (this.#collect(true)) return true;
    else if (this.#engine.frees.count > 0) this.#freeSome();
    else if (this.#committer.canFreeJournal) this.#committer.checkpoint();
    else throw exhausted();
    return true;
  }

  #canWriteIndex(): boolean {
    return this.#engine.log.zones.freeCount >= this.#engine.levels.index;
  }

  #collect(urgent: boolean): boolean {
    const worked = this.#collector.step(urgent);
    if (worked) this.#committer.changed();
    return worked;
  }

  #freeSome(): void {
    this.#committer.changed();
    this.#engine.frees.step();
  }

  #commit(): void {
    this.#committer.changed();
    this.#committer.commit();
  }
}

function exhausted(): Refusal {
  return new Refusal('ENOSPC', 'no zone can be freed; check the volume with `varve fsck`');
}
