import type { Row } from '../experiment.js';

export interface RivalsSetup {
  readonly keys: number;
  /** Nodes or pages in the cache of a tree that has one. */
  readonly frames: number;
  /** The most entries in a node of the ZB+-tree and the copy-on-write tree. */
  readonly fanout: number;
  readonly seed: number;
}

/** Half of the ZB+-tree paper's smallest tree, and the kμ-tree paper's smallest cache. */
export const RIVALS_SETUP: RivalsSetup = { keys: 250_000, frames: 4, fanout: Infinity, seed: 1 };

export interface RivalCounts {
  readonly pagesRead: number;
  /** In zones of both kinds. */
  readonly pagesWritten: number;
  readonly conventionalPagesWritten?: number;
  readonly height: number;
  readonly liveBytes: number;
}

export interface RivalRow extends Row, RivalCounts {
  readonly operations: number;
}
