// A fast model of the log: data blocks only, and the engine's own policies.
import { NEVER, type Placement, type PlacementContext, type WriteKind } from '../../log/placement/placement.js';
import { meanDeathTime, type VictimPolicy } from '../../log/victim/victim.js';

export interface LogModelOptions {
  readonly createPlacement: (context: PlacementContext) => Placement;
  readonly victim: VictimPolicy;
  readonly segmentBlocks: number;
  readonly trigger: Trigger;
}

export type Trigger =
  /**
   * As in the SepBIT authors' simulator: the log has no size limit, and one segment is collected after each request that
   * leaves the dead blocks in sealed segments above this share of all stored blocks.
   */
  | { readonly garbageShare: number; readonly segmentCount?: undefined }
  /** The log holds this many segments, open ones included, and collects whenever it has taken one more. */
  | { readonly garbageShare?: undefined; readonly segmentCount: number; readonly spareSegments: number };

class Segment {
  /** The block in each slot, dead or not. */
  readonly blocks: Uint32Array;
  writtenBlocks = 0;
  placementClass = 0;
  deadBlocks = 0;
  createdAt = 0;
  appendedAt = 0;
  diedAt = 0;

  constructor(
    readonly id: number,
    capacityBlocks: number,
  ) {
    this.blocks = new Uint32Array(capacityBlocks);
  }
}

/** Each block's fields lie together, so that a write touches one cache line. Segment 0 means never written. */
const Field = { Segment: 0, Slot: 1, WrittenAt: 2, Hint: 3 } as const;
const FIELDS = 4;

export class LogModel {
  userBlocks = 0;
  gcBlocks = 0;
  readonly #options: LogModelOptions;
  readonly #placement: Placement;
  readonly #segments = [new Segment(0, 0)];
  readonly #open: (Segment | undefined)[] = [];
  readonly #sealed: Segment[] = [];
  readonly #free: Segment[] = [];
  #map = new Float64Array(1024 * FIELDS);
  #liveBlocks = 0;
  #storedBlocks = 0;
  #garbageBlocks = 0;
  #openCount = 0;

  constructor(options: LogModelOptions) {
    this.#options = options;
    const { createPlacement, segmentBlocks } = options;
    this.#placement = createPlacement({ segmentBlocks, liveBlocks: () => this.#liveBlocks });
  }

  /** Blocks are numbered densely from 0, since the map is as long as the highest number. */
  write(block: number, kind?: WriteKind): void {
    const { segmentBlocks, trigger } = this.#options;
    const placement = this.#placement;
    const at = block * FIELDS;
    if (at >= this.#map.length) this.#grow(at);
    const map = this.#map;
    const old = this.#segments[map[at + Field.Segment]! | 0]!;
    const now = this.userBlocks;
    let placementClass;
    if (old.id === 0) {
      placementClass = placement.classOfUserWrite(now, NEVER, 0, 0, kind);
      this.#liveBlocks++;
    } else {
      const hint = map[at + Field.Hint]! | 0;
      const writtenAt = map[at + Field.WrittenAt]!;
      placementClass = placement.classOfUserWrite(now, writtenAt, hint, old.placementClass, kind);
      placement.blockDied?.(writtenAt, hint);
      old.deadBlocks++;
      old.diedAt = meanDeathTime(old.diedAt, old.appendedAt, now);
      if (old.writtenBlocks === segmentBlocks) this.#garbageBlocks++;
    }
    map[at + Field.WrittenAt] = now;
    this.#append(block, placementClass);
    this.userBlocks++;
    if (trigger.segmentCount === undefined) return;
    while (this.#sealed.length + this.#openCount > trigger.segmentCount) this.#collect(this.#takeVictim());
  }

  endRequest(): void {
    const { garbageShare } = this.#options.trigger;
    if (garbageShare === undefined || this.#garbageBlocks <= garbageShare * this.#storedBlocks) return;
    this.#collect(this.#takeVictim());
  }

  #append(block: number, placementClass: number): void {
    const segment = this.#open[placementClass] ?? this.#segmentFor(placementClass);
    const at = block * FIELDS;
    this.#map[at + Field.Segment] = segment.id;
    this.#map[at + Field.Slot] = segment.writtenBlocks;
    this.#map[at + Field.Hint] = this.#placement.hint;
    this.#storedBlocks++;
    segment.blocks[segment.writtenBlocks++] = block;
    if (segment.writtenBlocks < this.#options.segmentBlocks) return;
    segment.appendedAt = segment.diedAt = this.userBlocks;
    this.#open[segment.placementClass] = undefined;
    this.#openCount--;
    this.#sealed.push(segment);
    this.#garbageBlocks += segment.deadBlocks;
  }

  /** Open segments may not take more than the spare room, or nothing could be collected. The nearest class then lends its own. */
  #segmentFor(placementClass: number): Segment {
    const { trigger } = this.#options;
    if (trigger.segmentCount !== undefined && this.#openCount >= trigger.spareSegments) {
      for (let distance = 1; ; distance++) {
        const lent = this.#open[placementClass + distance] ?? this.#open[placementClass - distance];
        if (lent !== undefined) return lent;
      }
    }
    this.#openCount++;
    const segment = this.#free.pop() ?? new Segment(this.#segments.length, this.#options.segmentBlocks);
    this.#segments[segment.id] = segment;
    segment.writtenBlocks = segment.deadBlocks = 0;
    segment.placementClass = placementClass;
    segment.createdAt = this.userBlocks;
    return (this.#open[placementClass] = segment);
  }

  #takeVictim(): Segment {
    const { victim, segmentBlocks } = this.#options;
    const sealed = this.#sealed;
    let best = 0;
    let bestScore = -1;
    for (let index = 0; index < sealed.length; index++) {
      const { deadBlocks, appendedAt, diedAt } = sealed[index]!;
      if (deadBlocks === 0) continue;
      const score = victim.score(deadBlocks / segmentBlocks, this.userBlocks - appendedAt, this.userBlocks - diedAt);
      if (score <= bestScore) continue;
      best = index;
      bestScore = score;
    }
    return sealed.splice(best, 1)[0]!;
  }

  #collect(victim: Segment): void {
    const { segmentBlocks } = this.#options;
    const placement = this.#placement;
    const { blocks, createdAt, deadBlocks, placementClass } = victim;
    const map = this.#map;
    const now = this.userBlocks;
    placement.segmentCollected(now, placementClass, createdAt, 1 - deadBlocks / segmentBlocks);
    for (let slot = 0; slot < blocks.length; slot++) {
      const block = blocks[slot]!;
      const at = block * FIELDS;
      if (map[at + Field.Segment] !== victim.id || map[at + Field.Slot] !== slot) continue;
      const hint = map[at + Field.Hint]! | 0;
      this.#append(block, placement.classOfCollectedWrite(now, map[at + Field.WrittenAt]!, hint, placementClass));
      this.gcBlocks++;
    }
    this.#storedBlocks -= segmentBlocks;
    this.#garbageBlocks -= deadBlocks;
    this.#free.push(victim);
  }

  #grow(at: number): void {
    const grown = new Float64Array(Math.max(2 * this.#map.length, at + FIELDS));
    grown.set(this.#map);
    this.#map = grown;
  }
}
