// A daemon of the first release goes on serving after an upgrade. Its answers lack what has been added since.
import { BLOCK_BYTES } from '../../base/size.js';
import type { Extent, ZoneStats } from '../../store/stats.js';
import { wearOf } from '../../store/wear.js';
import type { Answers, MountStats } from './protocol.js';

export const UNKNOWN_LIFETIME: Answers['lifetime'] = { group: 1, likeness: null, lifeBytes: null };

export function completeStats(stats: MountStats, listZones: () => ZoneStats[]): MountStats {
  if (stats.format !== undefined) return stats;
  const zones = listZones().filter(({ stream }) => stream !== 'anchor');
  const resets = zones.map((zone) => zone.resets);
  return {
    ...stats,
    format: 1,
    savings: { absorbedBytes: 0, compressedBytes: 0, unchangedBytes: 0, clonedBytes: 0 },
    buffer: { waitingBytes: 0, limitBytes: 0 },
    errors: { damaged: 0, healed: 0, device: 0 },
    unresolvedErrors: 0,
    scrubbedAtSeconds: null,
    wear: wearOf(resets, zones.filter(({ stream }) => stream === 'unusable').length),
  };
}

export function completeExtent(extent: Extent): Extent {
  return { ...extent, storedBytes: extent.storedBytes ?? (extent.zone === null ? 0 : extent.blockCount * BLOCK_BYTES) };
}
