// Data that never dies keeps its zone young, while the others wear. Now and then it moves to the most worn free zone.
import type { Segment } from '../../log/segment.js';
import { RESETS_PER_TURN } from '../../log/zone-table.js';
import type { Engine } from '../engine.js';
import type { Collector } from './collector.js';

/** One zone is moved for every so many that are reclaimed, which bounds the cost. */
const RECLAIMS_PER_MOVE = 48;
/** A zone is young if it lags the most worn by this share, and two turns. */
const LAG_SHARE = 1 / 8;

export class WearLeveller {
  readonly #engine: Engine;
  readonly #collector: Collector;
  #lookedAt: number;
  #young: Segment | undefined;

  constructor(engine: Engine, collector: Collector) {
    this.#engine = engine;
    this.#collector = collector;
    this.#lookedAt = engine.counters.collectedZones;
  }

  hasStep(): boolean {
    const { counters } = this.#engine;
    if (this.#young && !this.#collector.hasStepOn(this.#young)) this.#young = undefined;
    if (this.#young === undefined && counters.collectedZones >= this.#lookedAt + RECLAIMS_PER_MOVE) {
      this.#lookedAt = counters.collectedZones;
      this.#young = this.#findYoung();
    }
    return this.#young !== undefined;
  }

  /** It needs the free zones of an operation. */
  step(): void {
    this.#collector.stepOn(this.#young!, { intoWornZones: true });
    if (this.#young!.liveBytes === 0) this.#young = undefined;
  }

  #findYoung(): Segment | undefined {
    let [youngest, mostResets]: [Segment | undefined, number] = [undefined, 0];
    for (const segment of this.#engine.log.zones.segments) {
      mostResets = Math.max(mostResets, segment.generation);
      if (segment.generation < (youngest?.generation ?? Infinity) && this.#collector.canEmpty(segment))
        youngest = segment;
    }
    return youngest && youngest.generation < mostResets * (1 - LAG_SHARE) - 2 * RESETS_PER_TURN ? youngest : undefined;
  }
}
