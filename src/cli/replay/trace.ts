import { BLOCK_BYTES, GIB } from '../../base/size.js';
import { syntheticTrace } from '../../lab/traces/synthetic.js';

/** Sizes count blocks. */
type Options = Partial<Record<'size' | 'rewrites' | 'skew' | 'phases' | 'seed', number>>;

export async function printTrace(options: Options): Promise<void> {
  const { size: blocks = GIB / BLOCK_BYTES, rewrites = 10 * blocks, skew = 1, phases = 1, seed = 1 } = options;
  for (const text of syntheticTrace({ blocks, rewrites, skew, phases, seed })) {
    // Waiting for each chunk keeps memory small, and stops the work when the reader has gone.
    if (await new Promise((resolve) => process.stdout.write(text, resolve))) return;
  }
}
