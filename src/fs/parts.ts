import type { ObjectStore } from '../store/contract.js';
import type { Directories } from './directories.js';
import type { InodeTable } from './inode-table.js';
import type { Orphans } from './orphans.js';
import type { Xattrs } from './xattrs.js';

/** What the filesystem's operations work on. */
export interface Parts {
  readonly store: ObjectStore;
  readonly inodes: InodeTable;
  readonly directories: Directories;
  readonly xattrs: Xattrs;
  readonly orphans: Orphans;
}
