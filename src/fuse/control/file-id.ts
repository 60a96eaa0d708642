import { statSync } from 'node:fs';

/** The same for every path that leads to one file or drive. Undefined if the path leads nowhere. */
export function fileIdOf(path: string): string | undefined {
  try {
    const stats = statSync(path, { bigint: true });
    return stats.isBlockDevice() ? `drive ${stats.rdev}` : `${stats.dev}:${stats.ino}`;
  } catch {
    return undefined;
  }
}
