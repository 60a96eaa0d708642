// The kernel's table of mounts. Reading it touches no mount, so it also works when a daemon is dead or stuck.
import { readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';

export const SUBTYPE = 'varve';
export const MOUNT_TYPE = `fuse.${SUBTYPE}`;
export const BLOCK_MOUNT_TYPE = `fuseblk.${SUBTYPE}`;
const TYPES = [MOUNT_TYPE, BLOCK_MOUNT_TYPE];

export interface Mount {
  readonly directory: string;
  /** The image's path when it was mounted. */
  readonly image: string;
  /** `major:minor`: the same for every bind mount of one volume. */
  readonly device: string;
  /** Of the volume as a whole, whatever a bind mount says. */
  readonly isReadOnly: boolean;
}

function unescape(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
}

/** Mounts of every type, in the order they were made, so that a later one hides an earlier one. */
export function parseMountTable(text: string): (Mount & { type: string })[] {
  return text
    .split('\n')
    .filter((line) => line !== '')
    .map((line) => {
      const fields = line.split(' ').map(unescape);
      const separator = fields.indexOf('-', 6);
      const [type, image, options] = fields.slice(separator + 1) as [string, string, string];
      return { device: fields[2]!, directory: fields[4]!, type, image, isReadOnly: /^ro\b/.test(options) };
    });
}

function allMounts(pid = 'self'): ReturnType<typeof parseMountTable> {
  return parseMountTable(readFileSync(`/proc/${pid}/mountinfo`, 'utf8')).map((mount) =>
    mount.type === BLOCK_MOUNT_TYPE ? { ...mount, image: fileBehindLoop(mount.device) ?? mount.image } : mount,
  );
}

function fileBehindLoop(device: string): string | undefined {
  try {
    return readFileSync(`/sys/dev/block/${device}/loop/backing_file`, 'utf8').replace(/\n$/, '');
  } catch {
    return undefined;
  }
}

/** Those that this process sees, or another. */
export function varveMounts(pid?: string): Mount[] {
  return allMounts(pid).filter(({ type }) => TYPES.includes(type));
}

/** Whether `path` is `directory` or lies under it. Both are canonical. */
export function isWithin(path: string, directory: string): boolean {
  return path === directory || path.startsWith(directory === '/' ? '/' : `${directory}/`);
}

/** The varve mount that a canonical path lies on. */
export function mountHolding(path: string): Mount | undefined {
  const mount = allMounts()
    .filter(({ directory }) => isWithin(path, directory))
    .sort((first, second) => first.directory.length - second.directory.length)
    .at(-1);
  return mount && TYPES.includes(mount.type) ? mount : undefined;
}

/** Whether its directory still leads to it, and not to a later mount. */
export function isVisible({ directory, device }: Mount): boolean {
  return mountHolding(directory)?.device === device;
}

/** Absolute, and without symlinks. Unlike `realpath`, it takes a dead mount, or a path that leads nowhere. */
export function canonicalPath(path: string): string {
  try {
    return realpathSync.native(path.replace(/(?<=.)\/+$/, ''));
  } catch {
    const parent = dirname(path);
    return parent === path ? resolve(path) : join(canonicalPath(parent), basename(path));
  }
}
