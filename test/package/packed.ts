import { join } from 'node:path';
import { ROOT } from '../../scripts/lib/run.js';
import { shell, succeed } from '../mount/fixture.js';

/** Packs what has been built into the folder, and returns the tarball's path. */
export function packed(folder) {
  const words = [folder];
  const listing = succeed(shell('npm pack --json --ignore-scripts --pack-destination "$1"', { cwd: ROOT, words }));
  return join(folder, Object.values(JSON.parse(listing))[0].filename);
}
