import { Random } from '../../base/random.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { shuffled } from '../shuffle.js';
import { Zipf } from '../zipf.js';

const CHUNK_CHARACTERS = 2 ** 16;

export interface SyntheticTrace {
  readonly blocks: number;
  readonly rewrites: number;
  readonly skew: number;
  /** Each has a new hot set. */
  readonly phases: number;
  readonly seed: number;
}

/** One sequential fill, then Zipf-distributed rewrites of a block each, as text in the Alibaba layout. */
export function* syntheticTrace({ blocks, rewrites, skew, phases, seed }: SyntheticTrace): Generator<string> {
  const random = new Random(seed);
  const zipf = new Zipf(blocks, skew);
  const phaseWrites = Math.ceil(rewrites / phases);
  let blockOfRank: Uint32Array | undefined;
  let text = '';
  for (let time = 0; time < blocks + rewrites; time++) {
    if (time >= blocks && (time - blocks) % phaseWrites === 0) blockOfRank = shuffled(blocks, random);
    text += `0,W,${(blockOfRank?.[zipf.draw(random)] ?? time) * BLOCK_BYTES},${BLOCK_BYTES},${time}\n`;
    if (text.length < CHUNK_CHARACTERS) continue;
    yield text;
    text = '';
  }
  yield text;
}
