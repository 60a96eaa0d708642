import { once } from 'node:events';
import { statSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import { ControlClient } from '../../fuse/control/client.js';
import { describeErrno } from '../../fuse/errno.js';
import { print } from '../output/text.js';
import { type FileMap, notRegular, paged } from './file-map.js';
import { describeFile } from './file-summary.js';

export async function showInfo(path: string, { image, json }: { image?: string; json?: boolean }): Promise<void> {
  const show = async (file: FileMap) => (json ? printAsJson(file) : print(describeFile(file)));
  if (image === undefined) return show(onMount(path));
  const { inImage } = await import('./file-in-image.js');
  return inImage(image, path, show);
}

function onMount(path: string): FileMap {
  const daemon = ControlClient.holding(path);
  // If the daemon is gone, this says so.
  daemon?.pid();
  let entry;
  try {
    entry = statSync(path);
  } catch (error) {
    throw new UserError(
      `cannot find ${path}: ${describeErrno((error as NodeJS.ErrnoException).code!)}; check the path`,
    );
  }
  if (!daemon) throw new UserError(`${path} is not on a varve mount; for a file inside an image, add --image IMAGE`);
  if (!entry.isFile()) throw notRegular(path);
  return {
    path,
    inode: entry.ino,
    sizeBytes: entry.size,
    lifetime: daemon.lifetime(path),
    extents: paged((first, limit) => daemon.extents(path, first, limit)),
  };
}

async function printAsJson({ extents, ...file }: FileMap): Promise<void> {
  let text = JSON.stringify({ ...file, extents: [] }, null, 2).replace(/]\n}$/, '');
  let separator = '';
  let storedBytes = 0;
  for (const extent of extents) {
    text += `${separator}\n    ${JSON.stringify(extent)}`;
    separator = ',';
    storedBytes += extent.storedBytes;
    if (text.length < 65536) continue;
    if (!process.stdout.write(text) && !(await drains())) return;
    text = '';
  }
  print(`${text}\n  ],\n  "storedBytes": ${storedBytes}\n}`);
}

function drains(): Promise<boolean> {
  return once(process.stdout, 'drain').then(
    () => true,
    () => false,
  );
}
