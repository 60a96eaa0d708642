import { createCachePolicy } from '../../index/cache/registry.js';
import { cellCount, lowerBound } from '../../index/node.js';
import { NODES_PER_FRAME } from '../index/zoned.js';
import { type LoadName, LOADS } from '../loads.js';
import { Volume } from '../volume.js';
import { WatchedPolicy } from '../watched-policy.js';
import type { Trace } from './trace.js';

export interface RecordedTrace extends Trace {
  /** For a leaf, where in it the cell lies that was last looked for, from 0 to 1. NaN for any other node. */
  readonly places: Float32Array;
}

/**
 * The node accesses of the filesystem under a load. They are recorded behind a cache that holds the
 * whole index, so that no policy shapes them. A node's cluster is the d-IPL group that it was last in.
 */
export function recordedTrace(scale: number, name: LoadName = 'postmark'): RecordedTrace {
  const load = LOADS[name](scale);
  const pages: number[] = [];
  const writes: number[] = [];
  const places: number[] = [];
  const clusters: number[] = [];
  const volume = new Volume(Volume.format(load.deviceBytes), {
    createCachePolicy: (context) =>
      new WatchedPolicy(createCachePolicy('lru', context), (page, write) => {
        places.push(page === pages.at(-1) ? places.at(-1)! : NaN);
        pages.push(page);
        writes.push(Number(write));
        clusters[page] = context.clusterOf(page);
      }),
  });
  const run = load.fill(volume);
  const frameCount = Math.ceil(volume.store.stats().index.nodes / NODES_PER_FRAME);
  pages.length = writes.length = places.length = 0;
  const { tree } = volume.store.engine.index;
  const find = tree.find.bind(tree);
  tree.find = (high, low) => {
    const isThere = find(high, low);
    // A key that is not there yet goes with the one before it, as a new file's cells do.
    places[places.length - 1] = Math.max(0, lowerBound(tree.frame, 0, high, low + 1) - 1) / cellCount(tree.frame);
    return isThere;
  };
  run(volume, () => {});
  return {
    pages: Uint32Array.from(pages),
    writes: Uint8Array.from(writes),
    places: Float32Array.from(places),
    clusters: Uint32Array.from(clusters),
    frameCount,
  };
}
