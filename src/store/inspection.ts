// Reports on an open volume. Nothing here changes it.
import { BLOCK_BYTES } from '../base/size.js';
import { ANCHOR_ZONES, isClass, Stream, streamName } from '../log/segment.js';
import type { BlockSource } from './contract.js';
import type { Engine } from './engine.js';
import { hasBit, lowestBit } from './objects/bits.js';
import { Entry, State } from './objects/entry.js';
import { findBlocks, nextChunkStart, PRESENT } from './sharing/past.js';
import { roomForCopies, spaceOf } from './space.js';
import type { ClassStats, Extent, StoreStats, ZoneStats } from './stats.js';
import { wearOf } from './wear.js';

/** By `State`. */
const STATE_NAMES = ['preallocated', 'lost', 'zeros', 'written'] as const;

export function statsOf(engine: Engine, victim: string, failure: string | null, format: number): StoreStats {
  const { counters, index, log, placement } = engine;
  const { cache, records, table, counters: indexCounters } = index.parts;
  const { nodeSplits, groupSplits, cleansings, sectorsWritten, hits, misses } = indexCounters;
  const { geometry, written, deviceBytes } = log.medium;
  const { requestedBytes, damaged, healed, device, resolvedErrors, scrubbedAtSeconds } = counters;
  const resets = log.zones.segments.slice(ANCHOR_ZONES).map(({ generation }) => generation);
  return {
    format,
    geometry: {
      zoneCount: geometry.zoneCount,
      zoneSizeBytes: geometry.zoneSizeBlocks * BLOCK_BYTES,
      zoneCapacityBytes: geometry.zoneCapacityBlocks * BLOCK_BYTES,
      maxActiveZones: geometry.maxActiveZones,
    },
    space: {
      ...spaceOf(engine),
      freeZones: log.zones.segments.filter(({ stream }) => stream === Stream.Free || stream === Stream.Released).length,
    },
    writes: { ...written, deviceBytes, requestedBytes },
    savings: { ...engine.savings },
    buffer: { waitingBytes: engine.buffer.blockCount * BLOCK_BYTES, limitBytes: engine.bufferBlocks * BLOCK_BYTES },
    writeAmplification: requestedBytes === 0 ? 0 : deviceBytes / requestedBytes,
    placement: { policy: placement.name, classes: classesOf(engine) },
    collector: { victim, collectedZones: counters.collectedZones },
    index: {
      nodeSplits,
      blockSplits: groupSplits,
      cleansings,
      ghostNodes: table.ghostCount,
      sectorsWritten,
      height: index.tree.height,
      nodes: table.nodeCount,
      blocks: table.groupCount,
      liveBytes: table.liveBytes,
    },
    cache: {
      policy: cache.policy.name,
      hits,
      misses,
      cleanTarget: cache.policy.cleanTarget,
      frames: cache.frameCount,
      dirtyFrames: cache.dirtyCount,
    },
    delayedWrites: {
      records: indexCounters.records,
      runs: counters.runs,
      checkpoints: counters.checkpoints,
      bufferedBytes: records.bytes,
    },
    errors: { damaged, healed, device },
    unresolvedErrors: damaged + device - resolvedErrors,
    scrubbedAtSeconds: scrubbedAtSeconds || null,
    wear: wearOf(resets, log.zones.unusableCount),
    copies: copiesOf(engine),
    failure,
  };
}

function copiesOf(engine: Engine): StoreStats['copies'] {
  const { index, log } = engine;
  const singleBytes = log.keepsCopies ? log.twins.singleBytes : index.parts.table.liveBytes;
  if (log.keepsCopies) return { state: singleBytes > 0 || log.anchorVacancy() ? 'building' : 'whole', singleBytes };
  return { state: roomForCopies(engine) >= 0 ? 'building' : 'no-room', singleBytes };
}

/** The policy's classes, and any more that another policy has used. */
function classesOf({ collected, log, placement }: Engine): ClassStats[] {
  const classes = collected.map(({ zones, liveBytes }, stream) => ({
    writtenBytes: log.streams[stream]!.writtenBytes,
    liveBytes: 0,
    zones: 0,
    collectedZones: zones,
    collectedLiveBytes: liveBytes,
  }));
  for (const { stream, liveBytes } of log.zones.segments) {
    if (!isClass(stream)) continue;
    classes[stream]!.liveBytes += liveBytes;
    classes[stream]!.zones++;
  }
  return classes.slice(0, Math.max(placement.classCount, classes.findLastIndex((used) => used.writtenBytes > 0) + 1));
}

export function zonesOf({ log }: Engine): ZoneStats[] {
  const { device, geometry } = log.medium;
  return log.zones.segments.map((segment) => {
    const { zone, stream, generation } = segment;
    const { liveBytes } = stream === Stream.Twin ? segment.twin! : segment;
    const { state, writtenBlocks } = device.report(zone);
    const writtenBytes = writtenBlocks * BLOCK_BYTES;
    return {
      zone,
      state,
      stream: streamName(stream),
      startBytes: log.zones.startOf(segment) * BLOCK_BYTES,
      capacityBytes: geometry.zoneCapacityBlocks * BLOCK_BYTES,
      writtenBytes,
      liveBytes: stream === Stream.Journal || stream === Stream.Anchor ? writtenBytes : liveBytes,
      resets: generation,
    };
  });
}

/** At most `limit` extents. */
export function extentsOf(engine: Engine, { clock, object, firstBlock }: BlockSource, limit: number): Extent[] {
  const { log, map, sharing } = engine;
  const extents: Extent[] = [];
  let endAddress = 0;
  for (let start = nextChunkStart(engine, object, firstBlock); start < Infinity;) {
    const { entries, lentBits } = entriesOf(engine, clock, object, start);
    for (let block = Math.max(start, firstBlock); block < start + map.chunkBlocks; block++) {
      const entry = entries[block - start];
      if (entry === undefined) continue;
      const isShared = entry.state === State.Shared ? !sharing.isLast(entry) : hasBit(lentBits, block - start);
      sharing.layers.resolve(entry);
      const segment = entry.state === State.Stored ? log.zones.atByte(entry.address) : undefined;
      const state = STATE_NAMES[entry.state as Exclude<State, typeof State.Shared>];
      const last = extents.at(-1);
      const isAlike = last?.state === state && (last.shared ?? false) === isShared;
      const follows = isAlike && last.firstBlock + last.blockCount === block && endAddress === entry.address;
      endAddress = entry.address + entry.bytes;
      if (follows) {
        last.blockCount++;
        last.storedBytes += entry.bytes;
        continue;
      }
      if (extents.length >= limit) return extents;
      extents.push({
        firstBlock: block,
        blockCount: 1,
        state,
        storedBytes: entry.bytes,
        address: segment ? Math.floor(entry.address / BLOCK_BYTES) : null,
        zone: segment?.zone ?? null,
        class: segment ? segment.stream + 1 : null,
        ageBlocks: log.clock - entry.writtenAt,
        ...(isShared && { shared: true }),
      });
    }
    start = nextChunkStart(engine, object, start + map.chunkBlocks);
  }
  return extents;
}

/** By position, what a reader sees of a chunk. */
function entriesOf(engine: Engine, clock: number, object: number, start: number) {
  const { frees, map, sharing } = engine;
  const { bits, mappedBits, entries } = findBlocks(engine, clock, object, start, -1);
  const chunk = map.open(object, start);
  for (let left = clock === PRESENT ? frees.visibleBits(object, chunk, start) : 0; left !== 0; left &= left - 1) {
    if (hasBit(bits, lowestBit(left))) continue;
    const entry = chunk.read(lowestBit(left), new Entry());
    entries[lowestBit(left)] = entry.setUnstored(State.Preallocated, entry.writtenAt);
  }
  return { entries, lentBits: mappedBits & sharing.loans.bitsOf(object, start) };
}
