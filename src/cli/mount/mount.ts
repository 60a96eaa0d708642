// All that can be refused is refused here, before an image is made or opened.
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import { suggest } from '../../base/suggest.js';
import { startDaemon } from '../../fuse/daemon/background.js';
import { DeadMount } from '../../fuse/control/client.js';
import { daemonOfImage } from '../../fuse/control/daemon-of-image.js';
import { fileIdOf } from '../../fuse/control/file-id.js';
import { describeErrno } from '../../fuse/errno.js';
import { checkFuseDevice, isRoot } from '../../fuse/fusermount.js';
import { canonicalPath, mountHolding } from '../../fuse/mount-table.js';
import type { MountOptions } from '../../fuse/settings.js';
import { CACHE_POLICY_NAMES } from '../../index/cache/registry.js';
import { PLACEMENT_NAMES } from '../../log/placement/registry.js';
import { VICTIM_NAMES } from '../../log/victim/registry.js';
import { UsageError } from '../definition.js';
import { warn } from '../output/text.js';
import { isAlive } from './find-mount.js';
import { within } from './within.js';

/** An unmount commits before it lets go of the directory, so one that has begun may take this long to show. */
const UNMOUNT_WAIT_MS = 3000;

export interface MountFlags {
  readonly foreground?: boolean;
  /** The size of an image to make, if there is none. */
  readonly create?: number;
}

export async function mount(image: string, directory: string, options: MountOptions, flags: MountFlags): Promise<void> {
  const settings = { image: canonicalPath(image), directory: canonicalPath(directory), options };
  checkOptions(options);
  if (options.logFile && isSameFile(options.logFile, image)) {
    throw new UsageError('the log file is the image itself; choose another');
  }
  await within(UNMOUNT_WAIT_MS, () => {
    const covering = mountHolding(settings.directory);
    return covering?.directory !== settings.directory || covering.image !== settings.image;
  });
  checkMountPoint(directory, settings.directory, options);
  checkFuseDevice();
  const earlier = daemonOfImage(settings.image)?.mount;
  if (earlier !== undefined && !(options.readOnly && earlier.isReadOnly)) {
    throw new UserError(`${image} is in use, mounted on ${earlier.directory}; use it there, or unmount it first`);
  }
  if (flags.create !== undefined && !existsSync(image)) {
    const { makeVolume } = await import('../../library/make-volume.js');
    makeVolume(image, { size: flags.create });
  }
  if (!flags.foreground) return startDaemon(settings, warn);
  const { runDaemon } = await import('../../fuse/daemon/daemon.js');
  await runDaemon(settings, { foreground: true, onNotice: options.logFile ? warn : undefined });
}

function checkOptions(options: MountOptions): void {
  const policies = [
    ['placement', options.placement, PLACEMENT_NAMES],
    ['victim', options.victim, VICTIM_NAMES],
    ['cache-policy', options.cachePolicy, CACHE_POLICY_NAMES],
  ] as const;
  for (const [option, name, names] of policies) {
    if (names.includes(name)) continue;
    throw new UsageError(`bad mount option ${option}: ${JSON.stringify(name)} is not known; ${suggest(name, names)}`);
  }
  if (options.driver === 'kernel') return;
  if (options.writebackCache) throw new UsageError('fuse-native has no writeback-cache; use driver=kernel');
  if (options.checksOpens) throw new UsageError('fuse-native has no check-open; use driver=kernel');
  if (options.blockDevice) throw new UsageError('fuse-native has no blkdev; use driver=kernel');
  if (!options.symfollow) throw new UsageError('fuse-native has no nosymfollow; use driver=kernel');
  if (options.allowOther) {
    throw new UsageError(
      "fuse-native cannot tell users apart, so allow_other would give them the owner's name; use driver=kernel",
    );
  }
}

function checkMountPoint(given: string, directory: string, options: MountOptions): void {
  const covering = mountHolding(directory);
  if (covering?.directory === directory) {
    if (!isAlive(covering)) throw new DeadMount(directory);
    throw new UserError(`${covering.image} is already mounted on ${given}; unmount it, or choose another directory`);
  }
  try {
    if (!statSync(given).isDirectory()) throw new UserError(`the mount point ${given} is not a directory; name one`);
    if (!isRoot()) accessSync(directory, constants.W_OK);
  } catch (error) {
    if (error instanceof UserError) throw error;
    const { code = 'EIO' } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') throw new UserError(`the mount point ${given} does not exist; make it with mkdir`);
    throw new UserError(`cannot mount on ${given}: ${describeErrno(code)}; choose a directory of your own`);
  }
  if (!isRoot() && (options.suid || options.dev))
    throw new UserError('only root may mount with suid or dev; leave them out');
  if (!isRoot() && options.blockDevice) throw new UserError('only root may mount with blkdev; leave it out');
}

function isSameFile(one: string, other: string): boolean {
  return (fileIdOf(one) ?? canonicalPath(one)) === (fileIdOf(other) ?? canonicalPath(other));
}
