// The FD-Buffer paper's synthetic traces: reads and writes follow Zipf distributions of their own over the same pages.
import { Random } from '../../base/random.js';
import { DEFAULT_SHAPE, nodesPerGroup } from '../../index/shape.js';
import { shuffled } from '../shuffle.js';
import { Zipf } from '../zipf.js';
import { EPOCHS, type Schedule, type Trace } from './trace.js';

export interface Synthetic {
  readonly pages: number;
  readonly frames: number;
  readonly accesses: number;
  readonly readSkew: number;
  readonly writeSkew: number;
  readonly seed: number;
}

export function syntheticTrace(setup: Synthetic, writeShare: Schedule): Trace {
  const random = new Random(setup.seed);
  const ranks = [new Zipf(setup.pages, setup.readSkew), new Zipf(setup.pages, setup.writeSkew)];
  const pageOfRank = shuffled(setup.pages, random);
  const pages = new Uint32Array(setup.accesses);
  const writes = new Uint8Array(setup.accesses);
  for (let epoch = 0, at = 0; epoch < EPOCHS; epoch++) {
    const share = writeShare(epoch / EPOCHS);
    for (; at < ((epoch + 1) * setup.accesses) / EPOCHS; at++) {
      writes[at] = Number(random.chance(share));
      pages[at] = pageOfRank[ranks[writes[at]!]!.draw(random)]!;
    }
  }
  const clusters = pageOfRank.map((_, page) => page / nodesPerGroup(DEFAULT_SHAPE));
  return { pages, writes, clusters, frameCount: setup.frames };
}
