// What daemon(7) asks of the process itself.
import fs from 'node:fs';
import { delimiter, isAbsolute } from 'node:path';
import { libc } from '../../base/libc.js';
import { isWithin } from '../mount-table.js';
import type { MountSettings } from '../settings.js';

const O_CLOEXEC = 0o2000000;
const SYSTEM_FOLDERS = ['/usr/bin', '/bin'];

export function nameProcess({ image, directory }: MountSettings): void {
  process.title = `varve mount ${image} ${directory}`;
  try {
    // The title also set the short name, which `ps -C` and `pgrep` go by.
    fs.writeFileSync('/proc/self/comm', 'varve');
  } catch {
    // It still starts with varve.
  }
}

/**
 * A search path for the programs that unmount, to be made before the mount is. The daemon waits while a program is
 * looked up, so a folder on its own volume would hang it for good.
 */
export function searchPathBeside(directory: string): string {
  const folders = [...SYSTEM_FOLDERS, ...(process.env.PATH ?? '').split(delimiter)].filter((path) => isAbsolute(path));
  const existing = folders.filter((path) => fs.existsSync(path)).map((path) => fs.realpathSync(path));
  return existing.filter((path) => !isWithin(path, directory)).join(delimiter) || '/';
}

/** Those that the command was started with. A pipe or a lock among them would be held until the unmount. */
export function inheritedDescriptors(): number[] {
  const isInherited = (descriptor: number) => {
    try {
      const [, flags] = /^flags:\s*(\d+)/m.exec(fs.readFileSync(`/proc/self/fdinfo/${descriptor}`, 'latin1'))!;
      // Node opens everything of its own with this flag.
      return (parseInt(flags!, 8) & O_CLOEXEC) === 0;
    } catch {
      // The listing's own descriptor.
      return false;
    }
  };
  return fs
    .readdirSync('/proc/self/fd')
    .map(Number)
    .filter((descriptor) => descriptor > 2 && isInherited(descriptor));
}

/** Leaves the command's session, and lets go of its output and of these. They stay taken, in case V8 logs to one. */
export function leaveCaller(inherited: readonly number[]): void {
  const { library } = libc();
  library.func('int setsid()')();
  const nowhere = fs.openSync('/dev/null', 'r+');
  for (const descriptor of [...inherited, 1, 2]) library.func('int dup2(int, int)')(nowhere, descriptor);
  fs.closeSync(nowhere);
}
