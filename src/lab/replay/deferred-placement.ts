import { kindOfWrite, type Placement } from '../../log/placement/placement.js';
import type { Segment } from '../../log/segment.js';

interface Notice {
  readonly fromClass: number;
  readonly createdAt: number;
  readonly sealedAt: number;
}

/**
 * The store frees a dead zone at its next commit, but the model keeps it until the trigger takes it.
 * This holds back the news of such zones, so that a policy learns the same in both.
 */
export class DeferredPlacement implements Placement {
  readonly name: string;
  readonly classCount: number;
  /** The zones that the policy has been told of. */
  reclaimedZones = 0;
  readonly #policy: Placement;
  readonly #deadZones: ReadonlySet<Segment>;
  /** The oldest is last. */
  readonly #notices: Notice[] = [];
  #request = { blockCount: 0, endsInside: false, left: 0 };

  constructor(policy: Placement, deadZones: ReadonlySet<Segment>) {
    this.name = policy.name;
    this.classCount = policy.classCount;
    this.#policy = policy;
    this.#deadZones = deadZones;
  }

  get hint(): number {
    return this.#policy.hint;
  }

  /** The store is given whole blocks, so it cannot tell how a request of the trace ended. */
  beginRequest(blockCount: number, endsInside: boolean): void {
    this.#request = { blockCount, endsInside, left: blockCount };
  }

  classOfUserWrite(now: number, writtenAt: number, hint: number, fromClass: number): number {
    const kind = kindOfWrite(this.#request.blockCount, --this.#request.left === 0 && this.#request.endsInside);
    return this.#policy.classOfUserWrite(now, writtenAt, hint, fromClass, kind);
  }

  blockDied(writtenAt: number, hint: number): void {
    this.#policy.blockDied?.(writtenAt, hint);
  }

  classOfCollectedWrite(now: number, writtenAt: number, hint: number, fromClass: number): number {
    return this.#policy.classOfCollectedWrite(now, writtenAt, hint, fromClass);
  }

  segmentCollected(now: number, fromClass: number, createdAt: number, liveShare: number): void {
    if (liveShare > 0) return this.#tell(now, fromClass, createdAt, liveShare);
    const zone = [...this.#deadZones].find((dead) => dead.stream === fromClass && dead.createdAt === createdAt);
    const sealedAt = zone?.appendedAt ?? now;
    const place = this.#notices.findLastIndex((notice) => notice.sealedAt > sealedAt) + 1;
    this.#notices.splice(place, 0, { fromClass, createdAt, sealedAt });
  }

  /** Tells the policy of the oldest dead zone, if there is one. */
  reclaimDeadZone(now: number): void {
    const notice = this.#notices.pop();
    if (notice !== undefined) this.#tell(now, notice.fromClass, notice.createdAt, 0);
  }

  save(): number[] {
    return this.#policy.save();
  }

  restore(state: readonly number[]): void {
    this.#policy.restore(state);
  }

  #tell(now: number, fromClass: number, createdAt: number, liveShare: number): void {
    this.reclaimedZones++;
    this.#policy.segmentCollected(now, fromClass, createdAt, liveShare);
  }
}
