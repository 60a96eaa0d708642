import { createCachePolicy } from '../../index/cache/registry.js';
import { NODES_PER_FRAME } from '../index/zoned.js';
import { LOADS } from '../loads.js';
import { Volume } from '../volume.js';
import { WatchedPolicy } from '../watched-policy.js';
import type { Trace } from './trace.js';

/**
 * The node accesses of the filesystem under the postmark-like load. They are recorded behind a cache that holds the
 * whole index, so that no policy shapes them. A node's cluster is the d-IPL group that it was last in.
 */
export function recordedTrace(scale: number): Trace {
  const load = LOADS.postmark(scale);
  const pages: number[] = [];
  const writes: number[] = [];
  const clusters: number[] = [];
  const volume = new Volume(Volume.format(load.deviceBytes), {
    createCachePolicy: (context) =>
      new WatchedPolicy(createCachePolicy('lru', context), (page, write) => {
        pages.push(page);
        writes.push(Number(write));
        clusters[page] = context.clusterOf(page);
      }),
  });
  const run = load.fill(volume);
  const frameCount = Math.ceil(volume.store.stats().index.nodes / NODES_PER_FRAME);
  pages.length = writes.length = 0;
  run(volume, () => {});
  return {
    pages: Uint32Array.from(pages),
    writes: Uint8Array.from(writes),
    clusters: Uint32Array.from(clusters),
    frameCount,
  };
}
