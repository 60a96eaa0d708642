import { UserError } from '../../base/errors.js';
import { DeadMount, ControlClient } from '../../fuse/control/client.js';
import { daemonOfImage } from '../../fuse/control/daemon-of-image.js';
import { canonicalPath, isVisible, type Mount, mountHolding, varveMounts } from '../../fuse/mount-table.js';

/** The mount that a mount point or an image stands for. Its daemon may be dead. */
export function findMount(path: string): Mount {
  const canonical = canonicalPath(path);
  const holding = mountHolding(canonical);
  if (holding?.directory === canonical) return holding;
  const isDeadMountOfIt = (mount: Mount) => mount.image === canonical && isVisible(mount) && !isAlive(mount);
  const ofImage = daemonOfImage(canonical)?.mount ?? varveMounts().find(isDeadMountOfIt);
  if (ofImage !== undefined) return ofImage;
  const wayOut = holding ? `did you mean ${holding.directory}?` : '`findmnt -t fuse.varve,fuseblk.varve` lists them';
  throw new UserError(`${path} is not the mount point or the image of a mounted varve volume; ${wayOut}`);
}

export function isAlive(mount: Mount): boolean {
  try {
    new ControlClient(mount).pid();
    return true;
  } catch (error) {
    return !(error instanceof DeadMount);
  }
}
