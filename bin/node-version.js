// In syntax that every Node with modules can read, since it is the old ones that must be told.
import { readFileSync } from 'fs';

/** Why this Node cannot run varve, if it cannot. */
export function whyNodeIsTooOld(version = process.versions.node) {
  const least = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')).engines.node.slice(2);
  /** @param {string} text */
  const rank = (text) => text.split('.', 2).reduce((sum, part) => sum * 1000 + Number(part), 0);
  if (rank(version) >= rank(least)) return undefined;
  return `Node ${version} is too old; install Node ${least} or later`;
}
