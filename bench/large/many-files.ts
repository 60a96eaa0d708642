// Fills the root of a new volume with empty files. Their cells go through the index, so the leaves, ghosts and logs are
// real. It is quick because no kernel is in the way, and the cache holds every entry.
// Usage: many-files.js IMAGE COUNT
import { MIB } from '../../dist/base/size.js';
import { ROOT } from '../../dist/fs/cells.js';
import { Directories } from '../../dist/fs/directories.js';
import { FileType, Inode, putInode, timestampOf } from '../../dist/fs/inode.js';
import { putInodeCount } from '../../dist/fs/inode-table.js';
import { HASH_BITS, nameHasher } from '../../dist/fs/name-hash.js';
import { Store } from '../../dist/store/store.js';
import { openDevice } from '../../dist/zns/open-device.js';

const FILES_PER_OPERATION = 256;
const CACHE_BYTES_PER_FILE = 64;
/** Each round goes through the directory a stretch at a time, which keeps the leaves in the processor's cache. */
const ROUND_FILES = 2 ** 18;
const HASHES_PER_STRETCH = 2 ** (HASH_BITS - 10);

const nameOf = (file: number) => Buffer.from(`file-${file}`, 'latin1');

const count = Number(process.argv[3]);
const device = openDevice(process.argv[2]!, { readOnly: false });
const store = Store.open(device, { now: Date.now, cacheBytes: 16 * MIB + count * CACHE_BYTES_PER_FILE });
const directories = new Directories(store);
const hashOf = nameHasher(store.hashKey);
const inode = new Inode(0, FileType.Regular | 0o644);
const now = timestampOf(Date.now());
Object.assign(inode, { links: 1, atime: now, mtime: now, ctime: now, birth: now });
const inodeOf = (file: number) => Object.assign(inode, { number: ROOT + 1 + file });

function inOperations(first: number, end: number, change: (file: number) => void): void {
  for (; first < end; first += FILES_PER_OPERATION) {
    store.operate('keep', () => {
      for (let file = first; file < Math.min(end, first + FILES_PER_OPERATION); file++) change(file);
    });
  }
}

for (let first = 0; first < count; first += ROUND_FILES) {
  const order = new Float64Array(Math.min(ROUND_FILES, count - first))
    .map((_, turn) => Math.floor(hashOf(nameOf(first + turn)) / HASHES_PER_STRETCH) * ROUND_FILES + turn)
    .sort();
  inOperations(0, order.length, (place) => {
    const file = first + (order[place]! % ROUND_FILES);
    const name = nameOf(file);
    directories.put(ROOT, directories.find(ROOT, name), name, inodeOf(file));
  });
  inOperations(first, first + order.length, (file) => putInode(store, inodeOf(file)));
}
store.operate('keep', () => {
  store.engine.counters.lastObject = ROOT + count;
  putInodeCount(store, 1 + count);
});
store.close();
device.release();
