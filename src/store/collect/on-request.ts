// A collection on request: it frees what can be freed now, whether or not zones are short.
import { BLOCK_BYTES } from '../../base/size.js';
import type { Segment } from '../../log/segment.js';
import type { Collector } from './collector.js';
import type { Committer } from '../commit/committer.js';
import type { Engine } from '../engine.js';
import type { CollectionProgress } from '../stats.js';
import type { Upkeep } from './upkeep.js';

/** Emptying a fuller zone would cost more than nine blocks written for each one gained. */
const MAX_LIVE_SHARE = 0.9;

interface Parts {
  readonly engine: Engine;
  readonly committer: Committer;
  readonly collector: Collector;
  readonly upkeep: Upkeep;
}

/** Updates `progress`, and yields after each bounded step. Operations may run in between. */
export function* collectNow(parts: Parts, progress: CollectionProgress): Generator<void> {
  const { engine, committer, collector, upkeep } = parts;
  const { log } = engine;
  const deadBytes = (segment: Segment) => segment.writtenBlocks * BLOCK_BYTES - segment.liveBytes;
  const copiedBytes = () => log.streams.reduce((sum, { writtenBytes }) => sum + writtenBytes, 0);
  while (upkeep.idle()) yield;
  // What waits may replace blocks, and those should not be copied.
  for (let blocks = engine.buffer.blockCount; blocks > 0 && upkeep.drainSome(); blocks--) yield;

  committer.changed();
  for (const stream of log.streams) {
    const { segment } = stream;
    if (segment !== undefined && deadBytes(segment) > segment.liveBytes) stream.seal();
  }
  const isWorthIt = (segment: Segment) =>
    collector.isCandidate(segment) && segment.liveBytes <= MAX_LIVE_SHARE * collector.capacityBytes(segment);
  const victims = log.zones.segments.filter(isWorthIt).sort((one, other) => one.liveBytes - other.liveBytes);
  const generations = victims.map(({ generation }) => generation);
  progress.collectedZones = log.zones.dead.size;
  progress.totalZones = progress.collectedZones + victims.length;
  for (const segment of log.zones.dead) progress.freedBytes += deadBytes(segment);

  for (const [place, victim] of victims.entries()) {
    for (; ; yield) {
      upkeep.settle();
      if (!collector.isBusy) {
        // A zone that has been begun is no candidate again.
        if (victim.generation !== generations[place] || !isWorthIt(victim)) break;
        progress.freedBytes += deadBytes(victim);
        collector.begin(victim);
      }
      const before = copiedBytes();
      committer.changed();
      collector.step(false);
      progress.copiedBytes += copiedBytes() - before;
    }
    // The streams' buffers take a step of their own, since a large zone leaves a long run.
    log.drain();
    yield;
    // On a full host, the next victim's copies need the room that this one leaves.
    committer.release();
    progress.collectedZones++;
    yield;
  }
  upkeep.settle();
  if (!committer.hasCheckpointStep) committer.beginCheckpoint();
  while (committer.hasCheckpointStep && upkeep.idle()) yield;
  committer.commit();
  progress.trimmedBytes = log.medium.device.trim();
}
