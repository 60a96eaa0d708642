import type { Random } from '../../dist/base/random.js';

export interface Scene {
  /** The root of an empty filesystem. */
  readonly directory: string;
  /** Another than 0 gives other seeds, and other names where names may matter. */
  readonly variant: number;
  readonly random: Random;
}

/** A fixed amount of what some program does to a filesystem. */
export interface Load {
  /** Each program that it runs, and its Debian package. */
  readonly tools?: Record<string, string>;
  /** It runs as a user of its own, which takes root, and a mount that lets others in. */
  readonly changesUser?: boolean;
  /** Makes the files that it starts from, and returns the part whose writes are counted. */
  prepare(scene: Scene): () => void;
}
