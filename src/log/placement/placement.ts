// A placement policy sorts blocks into classes, each with its own open segment. It knows nothing of zones or trees.
// Time counts user-written blocks. All that a policy remembers of one block is its write time and one hint byte.

/** The device's active-zone limit leaves room for this many open segments. */
export const MAX_CLASSES = 8;

/** The write time of a block that has no earlier version. */
export const NEVER = -1;

export interface Placement {
  readonly name: string;
  readonly classCount: number;
  /** The byte to store with the block that was placed last. */
  readonly hint: number;

  /** The next user writes are the blocks of one request, in order. It may end inside the last of them. */
  beginRequest?(blockCount: number, endsInside: boolean): void;
  /** `writtenAt`, `hint` and `fromClass` describe the version that this write replaces; with `NEVER` they are 0. */
  classOfUserWrite(now: number, writtenAt: number, hint: number, fromClass: number): number;
  /** `writtenAt` is the block's last user write, which copying does not change. */
  classOfCollectedWrite(now: number, writtenAt: number, hint: number, fromClass: number): number;
  /** Called once for every reclaimed segment, wholly dead ones too, before its live blocks are placed. */
  segmentCollected(now: number, fromClass: number, createdAt: number, liveShare: number): void;

  /** What was learned, to be stored with every commit: at most 128 numbers. */
  save(): number[];
  /** Takes what `save` gave. It comes from the device, so nonsense must do no worse than place badly. */
  restore(state: readonly number[]): void;
}

export interface PlacementContext {
  readonly segmentBlocks: number;
}
