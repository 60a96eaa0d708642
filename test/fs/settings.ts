// A seed picks the geometry, and the policies of each mount. All are so small that the engine never rests.
import type { Random } from '../../src/base/random.js';
import { CACHE_POLICY_NAMES } from '../../src/index/cache/registry.js';
import { drawPolicies } from '../../src/index/policies/registry.js';
import { PLACEMENT_NAMES } from '../../src/log/placement/registry.js';
import { VICTIM_NAMES } from '../../src/log/victim/registry.js';
import { ACTIVE_ZONES_NEEDED } from '../../src/store/budget.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { geometryOf, type MountOptions, TINY_SHAPE, Volume } from './volume.js';

/** Zones, their capacity and their size. */
const GEOMETRIES = [
  [52, 8, 8],
  [64, 8, 8],
  [80, 5, 8],
  [48, 11, 16],
  [40, 16, 16],
] as const;

export function formatTiny(random: Random): Volume {
  const active = random.pick([ACTIVE_ZONES_NEEDED, 14]);
  const geometry = { ...geometryOf(...random.pick(GEOMETRIES)), maxActiveZones: active, maxOpenZones: active };
  const shape = random.pick([TINY_SHAPE, TINY_SHAPE, { nodeBytes: 1024, groupBytes: 8192 }]);
  return Volume.format(new MemoryDevice(geometry), shape, random.below(2 ** 31));
}

export function pickPolicies(random: Random): MountOptions {
  return {
    atime: 'noatime',
    cacheBytes: random.pick([4, 8, 64]) * TINY_SHAPE.nodeBytes,
    cachePolicy: random.pick(CACHE_POLICY_NAMES),
    placement: random.chance(0.5) ? 'sepbit' : random.pick(PLACEMENT_NAMES),
    victim: random.pick(VICTIM_NAMES),
    index: random.chance(0.5) ? { ...drawPolicies(random), bufferBytes: random.pick([512, 4096]) } : {},
  };
}
