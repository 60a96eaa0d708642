import { posix } from 'node:path';
import { UserError } from '../../base/errors.js';
import { FileType, ROOT } from '../../fs/filesystem.js';
import { SnapshotFilesystem } from '../../fs/snapshots/snapshot-filesystem.js';
import { explain } from '../../fs/lifetimes/verdict.js';
import { type FileMap, notRegular, paged } from './file-map.js';
import { readImage } from './image.js';

/** `path` starts at the volume's root, and follows no symlink. */
export function inImage(image: string, path: string, show: (file: FileMap) => Promise<void>): Promise<void> {
  return readImage(image, (store) => {
    const filesystem = new SnapshotFilesystem(store, { now: Date.now });
    let entry = filesystem.getattr(ROOT);
    for (const name of posix.resolve('/', path).split('/').filter(Boolean)) {
      const isDirectory = entry.type === FileType.Directory;
      const next = isDirectory && filesystem.lookup(entry.number, Buffer.from(name));
      if (!next) throw new UserError(`${image} has no ${path}; give the path from the volume's root, with no symlink`);
      entry = next;
    }
    if (entry.type !== FileType.Regular) throw notRegular(path);
    const { number: inode, size: sizeBytes } = entry;
    const lifetime = explain(entry.lifetime);
    return show({
      path,
      inode,
      sizeBytes,
      lifetime,
      extents: paged((first, limit) => filesystem.extents(inode, first, limit)),
    });
  });
}
