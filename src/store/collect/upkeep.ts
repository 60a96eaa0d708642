// Decides what work is done between operations, and in what order, so that an operation never runs out of zones.
// Each kind of work starts only at its own level of free zones (see `Levels`), and a commit always has room.
import { Refusal } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import type { Segment } from '../../log/segment.js';
import { MAX_UNFLUSHED_BYTES } from '../budget.js';
import type { Committer } from '../commit/committer.js';
import { Mender } from '../copies/mender.js';
import type { Engine } from '../engine.js';
import { MAX_PENDING_FILLS } from '../objects/pending-fills.js';
import { MAX_PENDING_FREES } from '../objects/pending-frees.js';
import { freeBytes, isIndexBloated } from '../space.js';
import type { Collector } from './collector.js';
import { WearLeveller } from './wear-leveller.js';

/** The most that an operation does, beyond its own share, to shrink the write buffer or to win zones for it. */
const CATCH_UP_STEPS = 8;
/** It stops sooner once it has had to load so many nodes. */
const CATCH_UP_MISSES = 64;
/** The most that it pays of the collector's steps that earlier writes have run up. */
const REPAID_STEPS = 3;
/** What one step in the background drains: as much as the longest write. */
const STEP_DRAIN_BLOCKS = 256;
/** Scattered blocks cost a leaf each, so it also ends after one step of the drain for every so many of its blocks. */
const BLOCKS_PER_DRAIN_STEP = 8;
/** A commit drains no more chunks than this at once, unless an fsync asks for it. */
const COMMIT_DRAIN_CHUNKS = 256;
/** The write buffer may keep this share of the free space empty. */
const BUFFER_SHARE = 1 / 4;
/** Emptying it early pays if that frees so many times the zones that it holds. */
const RELEASE_GAIN = 3;

/** What a deletion may take, above the reserve for a commit. */
const DELETING_ZONES = 2;

class Exhausted extends Refusal {}

export class Upkeep {
  /** No zone can be freed, as where many have worn out. What is left serves only operations that add nothing. */
  isStarved = false;
  readonly #engine: Engine;
  readonly #committer: Committer;
  readonly #collector: Collector;
  readonly #mender: Mender;
  readonly #leveller: WearLeveller;
  /** Collector steps that writers have run up. */
  #owedSteps = 0;
  #paidBlocks: number;
  #pacedRequestBytes: number;
  #hasPaidAhead = false;

  constructor(engine: Engine, committer: Committer, collector: Collector) {
    this.#engine = engine;
    this.#committer = committer;
    this.#collector = collector;
    this.#mender = new Mender(engine, committer, collector);
    this.#leveller = new WearLeveller(engine, collector);
    this.#paidBlocks = engine.log.appendedBlocks;
    this.#pacedRequestBytes = engine.counters.requestedBytes;
  }

  /**
   * Returns once an operation may start, with `neededBytes` free if pending frees can give that. Promises give space back
   * far more slowly, so it waits for them only to have `leastBytes`, without which it would be refused.
   */
  makeRoom(neededBytes: number, leastBytes = -Infinity): void {
    this.isStarved = false;
    try {
      this.#makeRoom(neededBytes, leastBytes);
    } catch (error) {
      const { levels, log } = this.#engine;
      this.isStarved = error instanceof Exhausted;
      if (!this.isStarved || log.zones.freeCount < levels.commit + DELETING_ZONES) throw error;
    }
  }

  /** Does now the draining and collecting that the next operation would begin with. */
  payAhead(): void {
    if (this.isStarved) return;
    this.#pay();
    this.#hasPaidAhead = true;
    this.settle();
  }

  #pay(): void {
    const { buffer } = this.#engine;
    // Writers must not outrun a commit that is due.
    const isDueSoon = buffer.chunkCount > COMMIT_DRAIN_CHUNKS && this.#committer.isRunNearlyLong;
    if (isDueSoon || (buffer.blockCount > 0 && this.#committer.isDue)) this.drainSome(2 * STEP_DRAIN_BLOCKS);
    this.#fitBuffer();
    this.#pace();
  }

  #makeRoom(neededBytes: number, leastBytes: number): void {
    const { fills, frees } = this.#engine;
    const { sweep } = this.#engine.sharing;
    if (!this.#hasPaidAhead) this.#pay();
    this.#hasPaidAhead = false;
    this.settle();
    if (this.#committer.hasCheckpointStep) {
      this.#committer.stepCheckpoint();
      this.settle();
    }
    while (frees.count >= MAX_PENDING_FREES || (frees.count > 0 && freeBytes(this.#engine) < neededBytes)) {
      this.#freeSome();
      this.settle();
    }
    while (sweep.isDue && freeBytes(this.#engine) < neededBytes) {
      this.#sweepSome();
      this.settle();
    }
    while (fills.count >= MAX_PENDING_FILLS) {
      this.#fillSome();
      this.settle();
    }
    while (fills.count > 0 && freeBytes(this.#engine) < leastBytes && fills.giveBack()) {
      this.#committer.changed();
      this.settle();
    }
  }

  /** One step of the work that nobody waits for. Returns whether there was any. */
  idle(): boolean {
    const { fills, frees, index } = this.#engine;
    const { sweep } = this.#engine.sharing;
    const isUnfinished =
      frees.count + fills.count > 0 || sweep.isDue || this.#committer.hasCheckpointStep || this.#leveller.hasStep();
    if (!this.#committer.hasCheckpointStep && this.mend()) return true;
    if (!isUnfinished && this.#zoneOfStrandedTail() === undefined && !index.cleanser.poll()) return false;
    this.settle();
    const stranded = this.#zoneOfStrandedTail();
    if (this.#committer.hasCheckpointStep) this.#committer.stepCheckpoint();
    else if (frees.count > 0) this.#freeSome();
    else if (fills.count > 0) this.#fillSome();
    else if (sweep.isDue) this.#sweepSome();
    else if (stranded !== undefined) {
      this.#committer.changed();
      this.#collector.stepOn(stranded);
    } else if (this.#leveller.hasStep()) {
      this.#committer.changed();
      this.#leveller.step();
    } else if (index.cleanser.step()) this.#committer.changed();
    return true;
  }

  /** One step towards having all metadata in two zones. Returns whether there was one to take. */
  mend(): boolean {
    if (this.#mender.nextStep() === undefined) return false;
    this.settle();
    this.#mender.nextStep()?.();
    return true;
  }

  /** Leaves behind whatever is damaged in the journal, its copy and the anchor. */
  renewJournal(): void {
    this.settle();
    this.#committer.startOver();
  }

  /** Drains the write buffer down to so many blocks. It never commits, so a commit can call it. */
  drainTo(blocks: number): void {
    const { buffer, drain, index, log } = this.#engine;
    while (buffer.blockCount > blocks || buffer.hasPassing) {
      drain.step();
      while (index.sectors.hasWork && this.#canWriteIndex()) index.sectors.step();
      if (log.unflushed.bytes > MAX_UNFLUSHED_BYTES) log.flush();
    }
  }

  /** One bounded piece of that. Returns whether anything is left. */
  drainSome(blocks = STEP_DRAIN_BLOCKS): boolean {
    const { buffer } = this.#engine;
    const leftBlocks = Math.max(0, buffer.blockCount - blocks);
    for (let steps = blocks / BLOCKS_PER_DRAIN_STEP; steps > 0 && buffer.blockCount > leftBlocks; steps--) {
      this.drainTo(buffer.blockCount - 1);
    }
    return buffer.blockCount > 0;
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

  /**
   * Where zones are short, what waits costs copies. So the collector wins zones for a whole buffer while waiting pays,
   * and otherwise the buffer shrinks to what fits the zones that an operation needs anyway.
   */
  #fitBuffer(): void {
    const engine = this.#engine;
    const { absorption, budget, buffer, log } = engine;
    const spareZones = () => log.zones.freeCount + log.zones.dead.size;
    if (buffer.chunkCount <= 1 || log.zones.freeCount >= engine.levelsWith(engine.bufferBlocks).rest) return;
    const least = engine.levelsWith(0).rest;
    const affordable = least + budget.zonesFor(Math.max(0, freeBytes(engine)) * BUFFER_SHARE) - 1;
    const wanted = absorption.pays ? Math.min(engine.levelsWith(engine.bufferBlocks).rest, affordable) : 0;
    const { counters } = engine.index.parts;
    const lastMiss = counters.misses + CATCH_UP_MISSES;
    for (let steps = 0; steps < CATCH_UP_STEPS && counters.misses < lastMiss; steps++) {
      const isShort = engine.levels.rest > Math.max(least, wanted, spareZones());
      if (isShort && buffer.chunkCount > 1) this.drainTo(buffer.blockCount - 1);
      else if (spareZones() >= wanted || !this.#collectAtLeisure()) return this.#releaseForBuffer();
    }
  }

  /** The zones that were won serve the buffer only after a commit. That empties it, so it is best made while it is small. */
  #releaseForBuffer(): void {
    const { absorption, budget, buffer, log } = this.#engine;
    const heldZones = budget.zonesFor(buffer.blockCount * BLOCK_BYTES);
    if (absorption.pays && log.zones.dead.size > RELEASE_GAIN * heldZones) this.#committer.release();
  }

  /** Collects in step with the writers, while free zones are low. Collecting any earlier would only copy more. */
  #pace(): void {
    const { counters, log } = this.#engine;
    const { zones } = log;
    const written = log.appendedBlocks - this.#paidBlocks;
    const requestedBlocks = (counters.requestedBytes - this.#pacedRequestBytes) / BLOCK_BYTES;
    this.#pacedRequestBytes = counters.requestedBytes;
    if (written === 0 && this.#owedSteps < 1) return;
    const { rest } = this.#engine.levels;
    const isLow = () => zones.freeCount + zones.dead.size < rest;
    if (isLow()) {
      // Hidden blocks make their zones look fuller than they are, so they go first.
      if (this.#engine.frees.count > 0 && this.#canWriteIndex()) this.#freeSome();
      this.#owedSteps += written * this.#collector.stepsPerBlock;
    }
    // A commit sends on a whole buffer at once. What that runs up is shared among the operations after it.
    let steps = REPAID_STEPS + requestedBlocks * this.#collector.stepsPerBlock;
    for (; this.#owedSteps >= 1 && steps >= 1; steps--) {
      if (isLow() && this.#collectAtLeisure()) this.#owedSteps--;
      else this.#owedSteps %= 1;
    }
    this.#paidBlocks = log.appendedBlocks;
  }

  /** A step that nobody is waiting for. Returns false if there is nothing to collect. */
  #collectAtLeisure(): boolean {
    const { log } = this.#engine;
    if (log.zones.freeCount < this.#engine.levels.operation - 1) this.settle();
    const before = log.appendedBlocks;
    if (!this.#collect(false)) return false;
    while (this.#keepBounds());
    this.#paidBlocks += log.appendedBlocks - before;
    return true;
  }

  /** Stranded tails take the places of those that commits should carry, so they go once they have half of them. */
  #zoneOfStrandedTail(): Segment | undefined {
    const { budget, log } = this.#engine;
    if (2 * log.stranded.count <= budget.carriedTails) return undefined;
    return log.stranded.segments.find((segment) => this.#collector.hasStepOn(segment));
  }

  /** One step towards the bounds on the journal, the next run and the index. Returns false if none is needed now. */
  #keepBounds(): boolean {
    const engine = this.#engine;
    const committer = this.#committer;
    if (committer.isJournalLong && (!committer.isStateLarge || this.#canWriteIndex())) committer.beginCheckpoint();
    else if (committer.isCheckpointBehind && this.#canWriteIndex()) committer.stepCheckpoint();
    else if (committer.isRunLong) this.#commit();
    else if (engine.log.unflushed.bytes > MAX_UNFLUSHED_BYTES) engine.log.flush();
    else if (engine.index.sectors.hasWork && this.#canWriteIndex()) {
      committer.changed();
      engine.index.sectors.step();
    } else if (isIndexBloated(engine) && this.#canWriteIndex() && engine.index.slim()) committer.changed();
    else return false;
    return true;
  }

  /** One step towards enough free zones for an operation. Returns false if there are. */
  #winZones(): boolean {
    const { buffer, log } = this.#engine;
    const { zones } = log;
    const { commit, operation } = this.#engine.levels;
    if (zones.freeCount >= operation) return false;
    // A claim is for the worst case, so draining gives some of it back. What follows needs a commit anyway.
    if (buffer.blockCount > 0) this.drainTo(buffer.blockCount - 1);
    else if (zones.freeCount <= commit && this.#committer.canFreeJournal) this.#committer.checkpoint();
    else if (zones.dead.size > 0) this.#committer.release();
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

  #sweepSome(): void {
    this.#committer.changed();
    this.#engine.sharing.sweep.step();
  }

  #fillSome(): void {
    this.#committer.changed();
    this.#engine.fills.step();
  }

  #commit(): void {
    this.#committer.changed();
    this.#committer.commit();
  }
}

function exhausted(): Refusal {
  return new Exhausted('ENOSPC', 'no zone can be freed; check the volume with `varve fsck`');
}
