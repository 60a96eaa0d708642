import { UserError } from '../base/errors.js';
import { BLOCK_BYTES, formatSize, GIB, KIB, MIB } from '../base/size.js';
import type { Geometry } from '../zns/device.js';

export interface MakeOptions {
  readonly size?: number;
  readonly zoneSize?: number;
  readonly zoneCapacity?: number;
  readonly maxActive?: number;
  readonly force?: boolean;
}

const DEFAULT_BYTES = 4 * GIB;
const DEFAULT_ACTIVE_ZONES = 14;

function powerOfTwoBelow(bytes: number): number {
  return 2 ** Math.floor(Math.log2(bytes));
}

/**
 * A power of two, as on a real drive. The engine's own zones are a fixed number, so more zones waste less and are
 * quicker to collect; fewer keep the tables short. Hence 256 zones up to 1 MiB each, 1,024 up to 1 GiB each.
 */
export function pickZoneBytes(deviceBytes: number): number {
  const small = Math.min(MIB, Math.max(64 * KIB, powerOfTwoBelow(deviceBytes / 256)));
  return Math.min(GIB, Math.max(small, powerOfTwoBelow(deviceBytes / 1024)));
}

export function geometryOf(options: MakeOptions): Geometry {
  const { size = DEFAULT_BYTES, zoneCapacity, maxActive = DEFAULT_ACTIVE_ZONES } = options;
  const { zoneSize = zoneCapacity ? 2 ** Math.ceil(Math.log2(zoneCapacity)) : pickZoneBytes(size) } = options;
  const capacity = zoneCapacity ?? zoneSize;
  for (const [flag, bytes] of [
    ['--zone-capacity', zoneCapacity],
    ['--zone-size', zoneSize],
  ] as const) {
    if (bytes === undefined || (bytes > 0 && bytes % BLOCK_BYTES === 0)) continue;
    throw new UserError(`${flag} ${bytes} is not a whole number of blocks; give a multiple of 4K`);
  }
  if (capacity > zoneSize) {
    throw new UserError(`a zone of ${formatSize(zoneSize)} cannot hold ${formatSize(capacity)}; lower --zone-capacity`);
  }
  return {
    zoneCount: Math.floor(size / zoneSize),
    zoneSizeBlocks: zoneSize / BLOCK_BYTES,
    zoneCapacityBlocks: capacity / BLOCK_BYTES,
    maxOpenZones: maxActive,
    maxActiveZones: maxActive,
  };
}
