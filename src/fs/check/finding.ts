import type { ObjectStore } from '../../store/contract.js';

/** A repair mends the findings of the lowest stage and then looks again, since each stage rests on those before it. */
export const Stage = { Cells: 0, Entries: 1, Names: 2, Counts: 3 } as const;

/** Something wrong with the filesystem's own cells. */
export interface Finding {
  readonly stage: (typeof Stage)[keyof typeof Stage];
  /** Whose path goes with the message. */
  readonly inode: number;
  /** An entry of that directory, if the finding is about one. */
  readonly name?: Buffer | undefined;
  readonly message: string;
  /** What is gone for good, in words for the list of losses. */
  readonly loss?: string | undefined;
  /** Blocks that the inode counts and the map lacks. */
  readonly missingBlocks?: number;
  /** Runs as one operation. */
  readonly mend: (store: ObjectStore) => void;
}
