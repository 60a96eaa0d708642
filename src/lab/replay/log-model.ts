// A fast model of the log: data blocks only, no size limit, and the engine's own policies.
// It collects as the SepBIT authors' simulator does: one segment a request at most, while garbage is above its share.
import { NEVER, type Placement } from '../../log/placement/placement.js';
import type { VictimPolicy } from '../../log/victim/victim.js';

export interface LogModelOptions {
  readonly placement: Placement;
  readonly victim: VictimPolicy;
  readonly segmentBlocks: number;
  /** Dead blocks in sealed segments, as a share of all stored blocks. */
  readonly garbageShare: number;
}

class Segment {
  /** The block in each slot, dead or not. */
  readonly blocks: Uint32Array;
  writtenBlocks = 0;
  placementClass = 0;
  deadBlocks = 0;
  createdAt = 0;
  appendedAt = 0;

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
  readonly #segments = [new Segment(0, 0)];
  readonly #open: (Segment | undefined)[] = [];
  readonly #sealed: Segment[] = [];
  readonly #free: Segment[] = [];
  #map = new Float64Array(1024 * FIELDS);
  #storedBlocks = 0;
  #garbageBlocks = 0;

  constructor(options: LogModelOptions) {
    this.#options = options;
  }

  /** Blocks are numbered densely from 0, since the map is as long as the highest number. */
  write(block: number): void {
    const { placement, segmentBlocks } = this.#options;
    const at = block * FIELDS;
    if (at >= this.#map.length) this.#grow(at);
    const map = this.#map;
    const old = this.#segments[map[at + Field.Segment]! | 0]!;
    const now = this.userBlocks;
    let placementClass;
    if (old.id === 0) placementClass = placement.classOfUserWrite(now, NEVER, 0, 0);
    else {
      const hint = map[at + Field.Hint]! | 0;
      placementClass = placement.classOfUserWrite(now, map[at + Field.WrittenAt]!, hint, old.placementClass);
      old.deadBlocks++;
      if (old.writtenBlocks === segmentBlocks) this.#garbageBlocks++;
    }
    map[at + Field.WrittenAt] = now;
    this.#append(block, placementClass);
    this.userBlocks++;
  }

  endRequest(): void {
    if (this.#garbageBlocks > this.#options.garbageShare * this.#storedBlocks) this.#collect(this.#takeVictim());
  }

  #append(block: number, placementClass: number): void {
    const segment = (this.#open[placementClass] ??= this.#newSegment(placementClass));
    const at = block * FIELDS;
    this.#map[at + Field.Segment] = segment.id;
    this.#map[at + Field.Slot] = segment.writtenBlocks;
    this.#map[at + Field.Hint] = this.#options.placement.hint;
    this.#storedBlocks++;
    segment.blocks[segment.writtenBlocks++] = block;
    if (segment.writtenBlocks < this.#options.segmentBlocks) return;
    segment.appendedAt = this.userBlocks;
    this.#open[placementClass] = undefined;
    this.#sealed.push(segment);
    this.#garbageBlocks += segment.deadBlocks;
  }

  #newSegment(placementClass: number): Segment {
    const segment = this.#free.pop() ?? new Segment(this.#segments.length, this.#options.segmentBlocks);
    this.#segments[segment.id] = segment;
    segment.writtenBlocks = segment.deadBlocks = 0;
    segment.placementClass = placementClass;
    segment.createdAt = this.userBlocks;
    return segment;
  }

  #takeVictim(): Segment {
    const { victim, segmentBlocks } = this.#options;
    const sealed = this.#sealed;
    let best = 0;
    let bestScore = -1;
    for (let index = 0; index < sealed.length; index++) {
      const { deadBlocks, appendedAt } = sealed[index]!;
      if (deadBlocks === 0) continue;
      const score = victim.score(deadBlocks / segmentBlocks, this.userBlocks - appendedAt);
      if (score <= bestScore) continue;
      best = index;
      bestScore = score;
    }
    return sealed.splice(best, 1)[0]!;
  }

  #collect(victim: Segment): void {
    const { placement, segmentBlocks } = this.#options;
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
