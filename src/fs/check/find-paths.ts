// No inode knows its name, so paths come from passes over all directory entries. Memory goes only to those that are wanted.
import { unlessDamaged } from '../../base/errors.js';
import { walkIndex } from '../../store/check/walk.js';
import { kindOfKey, objectOfKey } from '../../store/keys.js';
import { isAside } from '../../store/sharing/aside.js';
import type { Store } from '../../store/store.js';
import { CellKind, ROOT } from '../cells.js';
import { decodeEntry } from '../directories.js';
import { decodeInode } from '../inode.js';

/** Two find the files and then their directories. More are for directories whose inodes are damaged. */
const MOST_PASSES = 8;
const MOST_NAMES = 250_000;

/**
 * Returns one path for each wanted inode that has a name, and yields whenever its time is up.
 * As in `fsck`, a path starts with `#` at an inode whose name is not known.
 */
export function* findPaths(
  store: Store,
  isWanted: (inode: number) => boolean,
  hasTime: () => boolean,
): Generator<void, Map<number, string>> {
  const links = new Map<number, { parent: number; name: string }>();
  const ancestors = new Set([ROOT]);

  function addAncestors(directory: number | undefined): void {
    while (directory && !ancestors.has(directory)) {
      ancestors.add(directory);
      directory = parentOf(store, directory);
    }
  }

  function onCell(high: number, low: number, value: Buffer): void {
    if (isAside(high) || kindOfKey(high) !== CellKind.Entry) return;
    const { inode, name } = decodeEntry(low, value);
    if (links.has(inode) || !(ancestors.has(inode) || (links.size < MOST_NAMES && isWanted(inode)))) return;
    links.set(inode, { parent: objectOfKey(high), name: name.toString() });
    addAncestors(objectOfKey(high));
  }

  function pathOf(inode: number): string {
    const names: string[] = [];
    // Renames between two stretches can make a ring.
    for (let link; (link = links.get(inode)) && names.length < links.size; inode = link.parent) names.push(link.name);
    return [inode === ROOT ? '' : `#${inode}`, ...names.reverse()].join('/') || '/';
  }

  for (let pass = 0; pass < MOST_PASSES; pass++) {
    const known = ancestors.size;
    yield* walkIndex(store.engine.index, { onCell, onDamage: () => {}, hasTime });
    if ([...ancestors].slice(known).every((directory) => links.has(directory))) break;
  }
  return new Map([ROOT, ...links.keys()].filter(isWanted).map((inode) => [inode, pathOf(inode)]));
}

function parentOf(store: Store, directory: number): number | undefined {
  const read = () => {
    const cell = store.get(directory, CellKind.Inode, 0);
    return cell && decodeInode(directory, cell).parent;
  };
  return unlessDamaged(read, () => {});
}
