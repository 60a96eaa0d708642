// A seed picks the geometry, and the policies of each mount. Volumes are so small that the engine never rests.
import type { Random } from '../../src/base/random.js';
import { portableCodec } from '../../src/base/zstd.js';
import { CACHE_POLICY_NAMES } from '../../src/index/cache/registry.js';
import { drawPolicies } from '../../src/index/policies/registry.js';
import { PLACEMENT_NAMES } from '../../src/log/placement/registry.js';
import { VICTIM_NAMES } from '../../src/log/victim/registry.js';
import { ACTIVE_ZONES_NEEDED, Budget } from '../../src/store/budget.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from './model.js';
import { geometryOf, type MountOptions, TINY_SHAPE, Volume } from './volume.js';

/** Zones, their capacity and their size. */
const GEOMETRIES = [
  [52, 8, 8],
  [64, 8, 8],
  [80, 5, 8],
  [48, 11, 16],
  [40, 16, 16],
] as const;

const SHAPES = [TINY_SHAPE, TINY_SHAPE, { nodeBytes: 1024, groupBytes: 8192 }];

export function formatTiny(random: Random, withCopies = random.chance(0.75)): Volume {
  const [geometry, shape] = [geometryOf(...random.pick(GEOMETRIES)), random.pick(SHAPES)];
  const holds = (copies) => new Budget(geometry, shape, copies).holdsVolume;
  while (withCopies && !holds(true)) geometry.zoneCount += 4;
  while (!withCopies && holds(true)) geometry.zoneCount--;
  return format(random, geometry, shape);
}

/**
 * Of any ten seeds in a row, two have zones that the collector needs several steps to copy, and one has zones of more
 * than one summary. The rest are tiny, since a trial costs as much as its volume holds.
 */
export function formatBySeed(seed: number, random: Random): Volume {
  if (seed % 5 === 3) return formatFewest(random, 34 + random.below(50));
  if (seed % 10 === 0) return formatFewest(random, random.pick([257, 258, 270, 300]));
  return formatTiny(random);
}

export function hasLargeZones({ device }: Volume): boolean {
  return GEOMETRIES.every(([, capacity]) => capacity < device.geometry.zoneCapacityBlocks);
}

/** With the fewest zones that hold a volume. */
function formatFewest(random: Random, capacityBlocks: number): Volume {
  const shape = random.pick(SHAPES);
  const geometry = geometryOf(1, capacityBlocks, random.pick([capacityBlocks, 512]));
  const withCopies = random.chance(0.75);
  while (!new Budget(geometry, shape, withCopies).holdsVolume) geometry.zoneCount++;
  return format(random, geometry, shape);
}

function format(random: Random, geometry, shape): Volume {
  const active = random.pick([ACTIVE_ZONES_NEEDED, 14]);
  const device = new MemoryDevice({ ...geometry, maxActiveZones: active, maxOpenZones: active });
  return Volume.format(device, shape, random.below(2 ** 31));
}

export function pickPolicies(random: Random): MountOptions {
  return {
    atime: 'noatime',
    bufferBytes: random.pick([0, 1, 4, 16, 64, 8192]) * BLOCK,
    compression: random.pick(['zstd', 'zstd', 'zstd', 'none']),
    codec: random.chance(0.1) ? portableCodec() : undefined,
    cacheBytes: random.pick([4, 8, 64]) * TINY_SHAPE.nodeBytes,
    cachePolicy: random.pick(CACHE_POLICY_NAMES),
    placement: random.chance(0.5) ? 'sepbit' : random.pick(PLACEMENT_NAMES),
    victim: random.pick(VICTIM_NAMES),
    index: {
      ...(random.chance(0.5) ? { ...drawPolicies(random), bufferBytes: random.pick([512, 4096]) } : {}),
      // Even a tiny table then takes a checkpoint several steps.
      ...(random.chance(0.5) ? { sliceBytes: random.pick([150, 500, 2000]) } : {}),
    },
  };
}
