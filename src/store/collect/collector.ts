// Picks victims, and empties them one bounded step at a time. It never resets a zone: a commit does that.
import { BLOCK_BYTES } from '../../base/size.js';
import { evacuate } from '../../index/evacuation.js';
import { BUFFERED_STREAMS, isClass, type Segment } from '../../log/segment.js';
import { dataBlocksPerZone } from '../../log/summary.js';
import { createVictimPolicy } from '../../log/victim/registry.js';
import type { VictimPolicy } from '../../log/victim/victim.js';
import type { Engine } from '../engine.js';
import { Relocation, STEP_BLOCKS } from './relocation.js';
import { Shortlist } from './shortlist.js';

/** The collector aims to free this much more than writers take, so that it catches up. */
const PACE = 1.25;
const MAX_STEPS_PER_BLOCK = 2;

interface Job {
  readonly victim: Segment;
  readonly generation: number;
  readonly deadShare: number;
  readonly steps: Iterator<void>;
}

export class Collector {
  readonly policy: VictimPolicy;
  readonly #greedy = createVictimPolicy('greedy');
  readonly #engine: Engine;
  readonly #relocation: Relocation;
  readonly #shortlist = new Shortlist();
  /** Zones that were chosen, with their generations then. One that is still here could not be emptied. */
  readonly #chosen = new Map<Segment, number>();
  #job: Job | undefined;

  constructor(engine: Engine, policy: string) {
    this.policy = createVictimPolicy(policy);
    this.#engine = engine;
    this.#relocation = new Relocation(engine);
  }

  get isBusy(): boolean {
    const job = this.#job;
    if (job !== undefined && (job.victim.liveBytes === 0 || job.victim.generation !== job.generation)) {
      this.#job = undefined;
    }
    return this.#job !== undefined;
  }

  /** The steps that make up for one block written by others. */
  get stepsPerBlock(): number {
    return Math.min(MAX_STEPS_PER_BLOCK, PACE / Math.max(0, this.#job?.deadShare ?? 1) / STEP_BLOCKS);
  }

  /** What the zone could hold of its stream's blocks. */
  capacityBytes({ stream, overheadBytes, twin }: Segment): number {
    const { budget, log } = this.#engine;
    const { zoneCapacityBlocks } = log.medium.geometry;
    // What has one copy here gets two elsewhere.
    if (budget.copies > 1 && !isClass(stream) && twin === undefined) return (zoneCapacityBlocks * BLOCK_BYTES) / 2;
    const blocks = isClass(stream) ? dataBlocksPerZone(zoneCapacityBlocks) : zoneCapacityBlocks;
    return Math.max(BLOCK_BYTES, blocks * BLOCK_BYTES - Math.max(0, overheadBytes));
  }

  canEmpty(segment: Segment): boolean {
    const isUntried = this.#chosen.get(segment) !== segment.generation;
    return segment.stream < BUFFERED_STREAMS && !segment.open && segment.liveBytes > 0 && isUntried;
  }

  /** Whether copying the zone would gain at least a block. */
  isCandidate(segment: Segment): boolean {
    return segment.liveBytes + BLOCK_BYTES <= this.capacityBytes(segment) && this.canEmpty(segment);
  }

  /** Returns false if there is nothing to collect. When someone is waiting, the cheapest victim goes first. */
  step(urgent: boolean): boolean {
    if (!this.isBusy) {
      const victim = this.#choose(urgent ? this.#greedy : this.policy);
      if (victim === undefined) return false;
      this.begin(victim);
    }
    if (this.#job!.steps.next().done) this.#job = undefined;
    return true;
  }

  /** Whether `stepOn` would get further with this zone. */
  hasStepOn(segment: Segment): boolean {
    return this.canEmpty(segment) || this.#isEmptying(segment);
  }

  /** One step towards emptying a zone that the caller chose. A victim that is half done is finished first. */
  stepOn(segment: Segment, { intoWornZones = false } = {}): void {
    const { zones } = this.#engine.log;
    if (!this.isBusy) this.begin(segment);
    zones.prefersWorn = intoWornZones && this.#isEmptying(segment);
    this.step(false);
    zones.prefersWorn = false;
  }

  /** Begins on the policy's choice among all the zones that `accepts` lets through, if there is one. */
  beginAmong(accepts: (segment: Segment) => boolean): void {
    const victim = this.#choose(this.policy, new Shortlist(Infinity), accepts);
    if (victim !== undefined) this.begin(victim);
  }

  begin(victim: Segment): void {
    const { index, log } = this.#engine;
    const start = log.zones.startOf(victim);
    const steps = isClass(victim.stream)
      ? this.#relocation.empty(victim)
      : evacuate(index.parts, start, start + victim.writtenBlocks);
    this.#job = { victim, generation: victim.generation, deadShare: this.#deadShare(victim), steps };
    this.#count(victim);
  }

  /** Moves the pieces that worn zones did not take. */
  rescueHeld(): void {
    const { stranded } = this.#engine.log;
    for (; stranded.heldFrom.length > 0; stranded.dropHeld())
      new Relocation(this.#engine).rescue(stranded.heldFrom[0]!);
  }

  /** Zones that died by themselves are reclaimed too, and the placement policy learns from them as from the others. */
  countDead(): void {
    for (const segment of this.#engine.log.zones.dead) {
      if (segment.stream < BUFFERED_STREAMS && this.#chosen.get(segment) !== segment.generation) this.#count(segment);
    }
  }

  #isEmptying(segment: Segment): boolean {
    return this.isBusy && this.#job!.victim === segment;
  }

  #count(segment: Segment): void {
    const { collected, counters, log, placement } = this.#engine;
    this.#chosen.set(segment, segment.generation);
    counters.collectedZones++;
    if (!isClass(segment.stream)) return;
    collected[segment.stream]!.zones++;
    collected[segment.stream]!.liveBytes += segment.liveBytes;
    placement.segmentCollected(log.clock, segment.stream, segment.createdAt, 1 - this.#deadShare(segment));
  }

  #choose(
    policy: VictimPolicy,
    shortlist = this.#shortlist,
    accepts?: (segment: Segment) => boolean,
  ): Segment | undefined {
    const { clock, medium, zones } = this.#engine.log;
    const mustGain = zones.freeCount < this.#engine.levels.operation;
    return shortlist.choose(zones.segments, (segment) => {
      if (accepts?.(segment) === false || !this.isCandidate(segment)) return undefined;
      // A read-only zone never comes back.
      if (mustGain && medium.device.report(segment.zone).state === 'read-only') return undefined;
      // The clock stands still while only the index is written, so no age is 0.
      const age = Math.max(1, clock - segment.appendedAt);
      return policy.score(this.#deadShare(segment), age, Math.min(age, clock - segment.diedAt));
    });
  }

  #deadShare(segment: Segment): number {
    return 1 - segment.liveBytes / this.capacityBytes(segment);
  }
}
