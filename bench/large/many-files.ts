// Fills the root of a new volume with empty files, as creating them would have left it, in a tenth of the time.
// Usage: many-files.js IMAGE COUNT
import { ByteWriter } from '../../dist/base/codec.js';
import { Random } from '../../dist/base/random.js';
import { ROOT } from '../../dist/fs/cells.js';
import { Directories } from '../../dist/fs/directories.js';
import { FileType, Inode, putInode, timestampOf } from '../../dist/fs/inode.js';
import { putInodeCount } from '../../dist/fs/inode-table.js';
import { nameHasher } from '../../dist/fs/name-hash.js';
import { encodeDrop, encodeInsert } from '../../dist/index/record.js';
import type { ObjectStore } from '../../dist/store/contract.js';
import { keyOf } from '../../dist/store/keys.js';
import { Store } from '../../dist/store/store.js';
import { openDevice } from '../../dist/zns/open-device.js';
import { AgedTree } from './aged-tree.js';

const MAX_FILES = 2 ** 24;
/** A hash has 44 bits, and a number has room for 29 of them beside a file's own 24. */
const UNSORTED_HASHES = 2 ** 15;
const POSITIONS_PER_HASH = 16;
const IDLE_CELL = 64;

const nameOf = (file: number) => Buffer.from(`file-${file}`, 'latin1');

/** An insertion and its removal take as many bytes, and as long to replay, as two names. */
function idleRecords(): Buffer {
  const out = new ByteWriter();
  encodeInsert(out, IDLE_CELL, 0, 0, Buffer.alloc(47));
  encodeDrop(out, IDLE_CELL);
  return out.view();
}

function inOrderOf(hashes: Float64Array): Uint32Array {
  const keys = hashes.map((hash, file) => Math.floor(hash / UNSORTED_HASHES) * MAX_FILES + file).sort();
  const files = new Uint32Array(keys.map((key) => key % MAX_FILES));
  for (let next = 1; next < files.length; next++) {
    for (let at = next; at > 0 && hashes[files[at - 1]!]! > hashes[files[at]!]!; at--)
      files.subarray(at - 1, at + 1).reverse();
  }
  return files;
}

const count = Number(process.argv[3]);
const device = openDevice(process.argv[2]!, { readOnly: false });
const store = Store.open(device, { now: Date.now });
const { budget, counters, index } = store.engine;
const tree = new AgedTree(index, new Random(1), { bytes: idleRecords(), leastCells: IDLE_CELL });
const sink = {
  hashKey: store.hashKey,
  put: (object, kind, position, value) => tree.add(keyOf(object, kind), position, value),
} satisfies Partial<ObjectStore> as ObjectStore;

const hashOf = nameHasher(store.hashKey);
const hashes = new Float64Array(count).map((_, file) => hashOf(nameOf(file)));
const inode = new Inode(0, FileType.Regular | 0o644);
const now = timestampOf(Date.now());
Object.assign(inode, { links: 1, atime: now, mtime: now, ctime: now, birth: now });
const inodeOf = (file: number) => Object.assign(inode, { number: ROOT + 1 + file });
const directories = new Directories(sink);
let position = -1;
for (const file of inOrderOf(hashes)) {
  position = Math.max(position + 1, hashes[file]! * POSITIONS_PER_HASH);
  directories.put(ROOT, { position, inode: 0 }, nameOf(file), inodeOf(file));
}
tree.isAging = false;
for (let file = 0; file < count; file++) putInode(sink, inodeOf(file));
store.operate('keep', () => {
  tree.finish(budget.recordBytes);
  counters.lastObject = ROOT + count;
  putInodeCount(store, 1 + count);
});
store.close();
device.release();
