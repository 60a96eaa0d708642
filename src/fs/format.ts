import { assert } from '../base/errors.js';
import type { FormatOptions } from '../store/commit/recovery.js';
import { Store } from '../store/store.js';
import type { ZonedDevice } from '../zns/device.js';
import { ROOT } from './cells.js';
import { FileType, Inode, putInode, type Timestamp, timestampOf } from './inode.js';
import { putInodeCount } from './inode-table.js';

export interface FilesystemFormatOptions extends FormatOptions {
  /** In milliseconds. */
  readonly now: () => number;
  /** The owner of the root directory. */
  readonly uid: number;
  readonly gid: number;
}

/** Makes a volume with an empty root directory, and flushes it. The caller releases the device. */
export function formatFilesystem(device: ZonedDevice, options: FilesystemFormatOptions): void {
  Store.format(device, options);
  const store = Store.open(device, { now: options.now });
  store.operate('keep', () => {
    assert(store.newObject() === ROOT, 'the root is the first object');
    const root = newDirectory(ROOT, ROOT, 0o755, timestampOf(options.now()));
    root.birth = root.ctime;
    root.uid = options.uid;
    root.gid = options.gid;
    putInodeCount(store, 1);
    putInode(store, root);
  });
  store.close();
}

export function newDirectory(number: number, parent: number, permissions: number, now: Timestamp): Inode {
  const inode = new Inode(number, FileType.Directory | permissions);
  inode.links = 2;
  inode.parent = parent;
  inode.atime = inode.mtime = inode.ctime = now;
  return inode;
}
