/** Page accesses to play against a cache. */
export interface Trace {
  readonly pages: Uint32Array;
  /** 1 where the access is a write. */
  readonly writes: Uint8Array;
  /** By page number. */
  readonly clusters: Uint32Array;
  readonly frameCount: number;
}

/** A value that may change as a trace goes from 0 to 1. */
export type Schedule = (progress: number) => number;

/** A schedule is looked up this many times in a trace. */
export const EPOCHS = 120;
