// What the package exports.
import { DeviceInUse } from '../zns/open-device.js';
import { UserError } from '../base/errors.js';
import { checkFormatOptions, checkOpenOptions, checkPath } from './arguments.js';
import { makeVolume } from './make-volume.js';
import { ObjectVolume } from './object-volume.js';
import type { FormatOptions, OpenOptions, Volume } from './types.js';

export { BLOCK_BYTES } from '../base/size.js';
export type { FormatOptions, OpenOptions, Volume, VolumeStats } from './types.js';

/** The engine's advice names the command's flags. */
const LIBRARY_WORDS: Record<string, string> = {
  '--force': 'force: true',
  '--size': 'sizeBytes',
  '--zone-size': 'zoneSizeBytes',
  '--zone-capacity': 'zoneCapacityBytes',
  '--max-active': 'maxActiveZones',
  '`varve mkfs`': 'formatVolume',
  'mounted with -o ro': 'opened with readOnly: true',
  'mount it with -o ro': 'open it with readOnly: true',
};
const COMMAND_WORDS = new RegExp(`(?<=^| )(${Object.keys(LIBRARY_WORDS).join('|')})(?=$|[ ,;])`, 'g');

/** Makes an empty volume, as `varve mkfs` does. */
export function formatVolume(path: string, options: FormatOptions = {}): void {
  checkPath(path);
  checkFormatOptions(options);
  const {
    sizeBytes: size,
    zoneSizeBytes: zoneSize,
    zoneCapacityBytes: zoneCapacity,
    maxActiveZones: maxActive,
  } = options;
  withCode(() => makeVolume(path, { size, zoneSize, zoneCapacity, maxActive, force: options.force }));
}

/** Opens an image or a zoned drive, and recovers it if need be. A writer has it alone until `close`. */
export function openVolume(path: string, options: OpenOptions = {}): Volume {
  checkPath(path);
  checkOpenOptions(options);
  return withCode(() => new ObjectVolume(path, options));
}

function withCode<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const message = error.message.replace(COMMAND_WORDS, (words) => LIBRARY_WORDS[words]!);
    throw Object.assign(error, { message, code: error instanceof DeviceInUse ? 'EBUSY' : 'EINVAL' });
  }
}
