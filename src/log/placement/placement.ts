// A placement policy sorts blocks into classes, each with its own open segment. It knows nothing of zones or trees.
// Time counts user-written blocks. All that a policy remembers of one block is its write time and one hint byte.

/** The device's active-zone limit leaves room for this many open segments. */
export const MAX_CLASSES = 8;

/** The write time of a block that has no earlier version. */
export const NEVER = -1;

/** A tail is a block that its request ends inside, so the next request is likely to write it again. */
export const WriteKind = { Small: 0, Large: 1, Tail: 2 } as const;
export type WriteKind = (typeof WriteKind)[keyof typeof WriteKind];
export const WRITE_KINDS = 3;
const MAX_SMALL_BLOCKS = 4;

export function kindOfWrite(requestBlocks: number, isTail: boolean): WriteKind {
  return isTail ? WriteKind.Tail : requestBlocks > MAX_SMALL_BLOCKS ? WriteKind.Large : WriteKind.Small;
}

/** The filesystem sorts files into so many groups by how long they live. Group 0 is the longest-lived, and the unknown. */
export const LIFETIME_GROUPS = 4;

export interface Placement {
  readonly name: string;
  readonly classCount: number;
  /** The byte to store with the block that was placed last. */
  readonly hint: number;
  /** Whether a file's group changes where its first writes go. */
  readonly usesGroups?: boolean;

  /** `writtenAt`, `hint` and `fromClass` describe the version that this write replaces; with `NEVER` they are 0. */
  classOfUserWrite(
    now: number,
    writtenAt: number,
    hint: number,
    fromClass: number,
    kind?: WriteKind,
    group?: number,
  ): number;
  /** `writtenAt` is the block's last user write, which copying does not change. */
  classOfCollectedWrite(now: number, writtenAt: number, hint: number, fromClass: number): number;
  /** A version has been replaced or deleted. */
  blockDied?(writtenAt: number, hint: number): void;
  /** Called once for every reclaimed segment, wholly dead ones too, before its live blocks are placed. */
  segmentCollected(now: number, fromClass: number, createdAt: number, liveShare: number): void;

  /** What was learned, to be stored with every commit: at most 128 numbers. */
  save(): number[];
  /** Takes what `save` gave. It comes from the device, so nonsense must do no worse than place badly. */
  restore(state: readonly number[]): void;
}

export interface PlacementContext {
  readonly segmentBlocks: number;
  readonly liveBlocks: () => number;
}
