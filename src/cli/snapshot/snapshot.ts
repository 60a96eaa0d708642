// `snapshot create`, `delete` and `list`.
import { closeSync, lstatSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../../base/errors.js';
import { libc } from '../../base/libc.js';
import { formatSize } from '../../base/size.js';
import { MAX_NAME_BYTES } from '../../fs/limits.js';
import { OBJECT_LIMIT } from '../../store/keys.js';
import { MAX_SNAPSHOTS } from '../../store/sharing/snapshot-list.js';
import { UsageError } from '../definition.js';
import { inspect, requireDaemon } from '../inspect/source.js';
import { table } from '../output/table.js';
import { escapeControls, print, printJson, warn } from '../output/text.js';

export function nameOf(text: string): Buffer {
  const name = Buffer.from(text);
  // Bytes that are no UTF-8 have all become the replacement character by now.
  if (name.length <= MAX_NAME_BYTES && !/^\.{0,2}$|[/\0\ufffd]/.test(text)) return name;
  throw new UsageError(`a snapshot's name is a file's name: 1 to ${MAX_NAME_BYTES} bytes of UTF-8, with no slash`);
}

export function noSuchSnapshot(path: string, name: string): string {
  return `${path} has no snapshot called ${name}; see \`varve snapshot list\``;
}

export function create(path: string, name: string): void {
  const bytes = nameOf(name);
  const daemon = requireDaemon(path, 'take a snapshot');
  const { directory } = daemon.mount;
  const reasons: Record<string, string> = {
    EEXIST: `${directory} already has a snapshot called ${name}; delete it, or choose another name`,
    EMLINK: `a volume holds at most ${MAX_SNAPSHOTS} snapshots; delete one first`,
    ENOSPC: `${directory} is full; delete a file or a snapshot first`,
    EROFS: `${directory} is read-only; mount it writable to take a snapshot`,
  };
  writeBack(directory);
  const refusal = daemon.changeSnapshot('create', bytes, Object.keys(reasons));
  if (refusal !== undefined) throw new UserError(reasons[refusal]);
  const home = join(directory, '.snapshots');
  if (isOrdinaryFile(home)) warn(`the snapshot was taken, but a file called ${home} hides it; rename that file`);
  else print(escapeControls(`Created ${join(home, name)}`));
}

export function remove(path: string, name: string): void {
  const bytes = nameOf(name);
  const daemon = requireDaemon(path, 'delete a snapshot');
  const reasons: Record<string, string> = {
    ENOENT: noSuchSnapshot(path, name),
    EROFS: `${daemon.mount.directory} is read-only; mount it writable to delete a snapshot`,
  };
  const refusal = daemon.changeSnapshot('delete', bytes, Object.keys(reasons));
  if (refusal !== undefined) throw new UserError(reasons[refusal]);
  print(escapeControls(`Deleted the snapshot ${name}.`));
}

export async function list(path: string, json: boolean): Promise<void> {
  const found = await inspect(path, (source) => source.snapshots());
  const snapshots = found.map(({ name, createdAt, heldBytes }) => {
    return { name: name.toString(), createdAt: new Date(createdAt).toISOString(), heldBytes };
  });
  if (json) return printJson(snapshots);
  const rows = snapshots.map(({ name, createdAt, heldBytes }) => [
    escapeControls(name),
    createdAt,
    formatSize(heldBytes),
  ]);
  print(rows.length === 0 ? 'There are no snapshots.' : table(['Name', 'Created', 'Holds alone'], rows, 'llr'));
}

/** Starts the writing back of stores through mappings, and of times that only the kernel knows. */
function writeBack(directory: string): void {
  let descriptor: number | undefined;
  try {
    libc().library.func('int syncfs(int)')((descriptor = openSync(directory, 'r')));
  } catch {
    // The daemon says why one may not ask.
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** The directory of snapshots has a number that no file can have, but fuse-native gives only its low bits, which are 0. */
function isOrdinaryFile(path: string): boolean {
  return (lstatSync(path, { throwIfNoEntry: false })?.ino ?? 0) % OBJECT_LIMIT !== 0;
}
