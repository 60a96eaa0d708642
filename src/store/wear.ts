import type { Wear } from './stats.js';

/** `resets` has a count for each zone. */
export function wearOf(resets: readonly number[], unusableZones: number): Wear {
  return {
    leastResets: resets.reduce((least, count) => Math.min(least, count)),
    meanResets: resets.reduce((sum, count) => sum + count) / resets.length,
    mostResets: resets.reduce((most, count) => Math.max(most, count)),
    unusableZones,
  };
}
