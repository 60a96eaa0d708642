import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { UserError } from '../../base/errors.js';
import { ControlClient, DeadMount } from '../../fuse/control/client.js';
import { detach, writeBack } from '../../fuse/fusermount.js';
import { canonicalPath, type Mount, mountHolding, mountOfImage, varveMounts } from '../../fuse/mount-table.js';
import { warn } from '../output/text.js';

const EXIT_WAIT_MS = 60_000;
/** A file that was just closed may hold the mount for a moment longer. */
const BUSY_WAIT_MS = 500;

export async function unmount(path: string): Promise<void> {
  const mount = findMount(path);
  const { directory, image } = mount;
  const pid = daemonOf(mount);
  if (pid === undefined) {
    await detach(directory, { lazy: true });
    return warn(`the daemon of ${directory} was gone; its mount is cleared, and the next one recovers the volume`);
  }

  // The kernel tells nobody how the daemon's last commit went, so commit while an error can still be seen.
  await writeBack(directory);
  const isDurable = new ControlClient(mount).commit();
  if (!(await within(BUSY_WAIT_MS, () => detach(directory, { lazy: false })))) {
    throw new UserError(`${directory} is busy; leave it, and close its files (\`fuser -vm\` lists who has them)`);
  }
  const other = varveMounts().find(({ device }) => device === mount.device);
  if (other !== undefined) {
    warn(`${image} is still mounted on ${other.directory}`);
  } else if (!(await within(EXIT_WAIT_MS, () => !isRunning(pid)))) {
    throw new UserError(
      `process ${pid} still serves ${image}, perhaps to another namespace; \`kill ${pid}\` ends it cleanly`,
    );
  }
  if (!isDurable) {
    throw new UserError(
      `${directory} is unmounted, but a write had failed and the last changes are lost; see the daemon's log`,
    );
  }
}

function findMount(path: string): Mount {
  const canonical = canonicalPath(path);
  const mount = mountHolding(canonical);
  if (mount?.directory === canonical) return mount;
  const ofImage = mountOfImage(canonical);
  if (ofImage !== undefined && mountHolding(ofImage.directory)?.device === ofImage.device) return ofImage;
  const wayOut = mount ? `did you mean ${mount.directory}?` : '`findmnt -t fuse.varve` lists them';
  throw new UserError(`${path} is not the mount point of a varve volume; ${wayOut}`);
}

/** Undefined if the daemon is dead, and 0 if it will not tell this user. */
function daemonOf(mount: Mount): number | undefined {
  try {
    return new ControlClient(mount).pid();
  } catch (error) {
    return error instanceof DeadMount ? undefined : 0;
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

async function within(timeoutMs: number, succeeds: () => boolean | Promise<boolean>): Promise<boolean> {
  for (const deadline = performance.now() + timeoutMs; !(await succeeds()); await delay(5)) {
    if (performance.now() > deadline) return false;
  }
  return true;
}
