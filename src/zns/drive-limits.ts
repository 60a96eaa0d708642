// What sysfs says of a block device. It is read before the device is opened, so that a wrong one is never touched.
import { readFileSync, statSync } from 'node:fs';
import { UserError } from '../base/errors.js';
import { BLOCK_BYTES, KIB, MIB } from '../base/size.js';
import { nameOf } from './device-path.js';

/** The most that the kernel puts in one bio when pages are scattered. */
const LARGEST_TRANSFER_BYTES = MIB;

export interface DriveLimits {
  /** 0 is no limit, here and below. */
  readonly maxOpenZones: number;
  readonly maxActiveZones: number;
  readonly transferBytes: number;
  readonly isReadOnly: boolean;
}

function sysfsFolderOf(path: string): string {
  const { rdev } = statSync(path, { bigint: true });
  const major = ((rdev >> 8n) & 0xfffn) | ((rdev >> 32n) & ~0xfffn);
  const minor = (rdev & 0xffn) | ((rdev >> 12n) & 0xffffff00n);
  return `/sys/dev/block/${major}:${minor}`;
}

export function readLimits(path: string, folder = sysfsFolderOf(path)): DriveLimits {
  const text = (attribute: string) => {
    try {
      return readFileSync(`${folder}/${attribute}`, 'utf8').trim();
    } catch {
      return undefined;
    }
  };
  const number = (attribute: string) => Number(text(`queue/${attribute}`));
  const name = nameOf(path);
  if (text('dev') === undefined) throw new UserError(`sysfs does not list ${name}; check the device, and mount /sys`);
  if (text('queue/zoned') !== 'host-managed') {
    throw new UserError(`${name} is not a zoned device; name a whole host-managed zoned drive, or an image file`);
  }
  if (Number.isNaN(number('max_active_zones'))) {
    throw new UserError(`this kernel does not give the zone limits of ${name}; use Linux 5.9 or later`);
  }
  const blockBytes = Math.max(number('logical_block_size'), number('zone_write_granularity') || 0);
  if (blockBytes > BLOCK_BYTES) {
    throw new UserError(`${name} has blocks of ${blockBytes} bytes; give it a format with 512 or 4096`);
  }
  // A write that the kernel had to split could reach the drive out of order, under some kernels and schedulers.
  const most = Math.min(number('max_sectors_kb') * KIB, number('max_segments') * BLOCK_BYTES, LARGEST_TRANSFER_BYTES);
  return {
    maxOpenZones: number('max_open_zones'),
    maxActiveZones: number('max_active_zones'),
    transferBytes: most - (most % BLOCK_BYTES),
    isReadOnly: text('ro') === '1',
  };
}
