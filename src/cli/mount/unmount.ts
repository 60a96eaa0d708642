import { readdirSync, readFileSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import { ControlClient, DeadMount } from '../../fuse/control/client.js';
import { lockHoldersOf } from '../../fuse/control/daemon-of-image.js';
import { detach, writeBack } from '../../fuse/fusermount.js';
import { type Mount, varveMounts } from '../../fuse/mount-table.js';
import { warn } from '../output/text.js';
import { findMount } from './find-mount.js';
import { within } from './within.js';

const EXIT_WAIT_MS = 60_000;
/** A daemon that takes longer than this to end may have a reason to stay. */
const USUAL_EXIT_MS = 1000;
/** A file that was just closed may hold the mount for a moment longer. */
const BUSY_WAIT_MS = 500;

export async function unmount(path: string, { lazy = false, quiet = false } = {}): Promise<void> {
  const mount = findMount(path);
  const { directory } = mount;
  const pid = daemonOf(mount);
  if (pid === undefined) {
    await detach(directory, { lazy: true });
    return warn(`the daemon of ${directory} was gone; its mount is cleared, and the next one recovers the volume`);
  }

  // The kernel tells nobody how the daemon's last commit went, so commit while an error can still be seen.
  await writeBack(directory);
  const isDurable = mount.isReadOnly || new ControlClient(mount).commit();
  if (await within(lazy ? 0 : BUSY_WAIT_MS, () => detach(directory, { lazy: false })))
    await awaitExit(mount, pid, quiet ? () => {} : warn);
  else if (lazy) await detach(directory, { lazy });
  else throw new UserError(`${directory} is busy; leave it, and close its files (\`fuser -vm\` lists who has them)`);
  if (!isDurable) {
    throw new UserError(
      `${directory} is unmounted, but the volume had failed and its last changes may be lost; see the daemon's log`,
    );
  }
}

async function awaitExit(mount: Mount, pid: number, say: (notice: string) => void): Promise<void> {
  const { image } = mount;
  const hasEnded = () => !isRunning(pid);
  const other = varveMounts().find((other) => isSameVolume(other, mount));
  if (other !== undefined) return say(`${image} is still mounted on ${other.directory}`);
  if (await within(USUAL_EXIT_MS, hasEnded)) return;
  const user = readdirSync('/proc').find((name) => /^\d+$/.test(name) && seesMount(name, mount));
  if (user !== undefined) return say(`${image} is still mounted in the mount namespace of process ${user}`);
  if (await within(EXIT_WAIT_MS, hasEnded)) return;
  throw new UserError(`process ${pid} still serves ${image}; \`kill ${pid}\` ends it cleanly`);
}

/** The kernel soon gives a device's number to another mount. */
function isSameVolume(one: Mount, other: Mount): boolean {
  return one.device === other.device && one.image === other.image;
}

function seesMount(pid: string, mount: Mount): boolean {
  try {
    return varveMounts(pid).some((other) => isSameVolume(other, mount));
  } catch {
    // It has ended.
    return false;
  }
}

/** Undefined if the daemon is dead, and 0 if it cannot be told. */
function daemonOf(mount: Mount): number | undefined {
  try {
    return new ControlClient(mount).pid();
  } catch (error) {
    if (error instanceof DeadMount) return undefined;
    // Not even root may ask on another user's mount, but a writer is alone with its lock.
    const holders = lockHoldersOf(mount.image);
    return holders.length === 1 ? holders[0] : 0;
  }
}

/** Where nothing reaps orphans, a daemon that has exited stays as a zombie. */
function isRunning(pid: number): boolean {
  try {
    return !/\) Z [^)]*$/.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}
