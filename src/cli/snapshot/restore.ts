// `snapshot restore`. The image is only read until the user has been told what will go.
import { Damage, Refusal, UserError } from '../../base/errors.js';
import { finishRestore, restore } from '../../fs/snapshots/restore.js';
import { Snapshots } from '../../store/sharing/snapshots.js';
import type { Store } from '../../store/store.js';
import { readImage, writeImage } from '../inspect/image.js';
import { daemonOf } from '../inspect/source.js';
import { escapeControls, print } from '../output/text.js';
import { nameOf, noSuchSnapshot } from './snapshot.js';

export async function restoreImage(path: string, name: string, isDryRun: boolean): Promise<void> {
  const bytes = nameOf(name);
  if (daemonOf(path)) throw new UserError(`${path} is mounted; unmount it, and name its image`);
  const find = (store: Store) => {
    const snapshot = new Snapshots(store).find(bytes);
    if (snapshot === undefined) throw new UserError(noSuchSnapshot(path, name));
    return snapshot;
  };
  const say = (line: string) => print(escapeControls(line));
  try {
    await readImage(path, (store) => {
      const { clock, createdAt, isIncomplete } = find(store);
      const verb = isDryRun ? 'would discard' : 'discards';
      say(`Restoring ${name} ${verb} every change since ${new Date(createdAt).toISOString()}.`);
      const later = new Snapshots(store).all.filter((other) => other.clock > clock);
      for (const other of later) say(`It ${verb} the later snapshot ${other.name.toString()}.`);
      if (isIncomplete) say(`Damage has taken files from ${name}, so run \`varve fsck --repair\` afterwards.`);
    });
    if (isDryRun) return;
    writeImage(path, (store) => {
      finishRestore(store);
      restore(store, find(store));
    });
  } catch (error) {
    if (!(error instanceof Damage || error instanceof Refusal)) throw error;
    throw new UserError(`the restore cannot go on: ${error.message}; run \`varve fsck\` on the image`);
  }
  say(`${path} is as it was at ${name}.`);
}
