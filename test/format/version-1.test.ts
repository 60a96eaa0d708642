// An image that the first release wrote must open in every later one. Never make it again to get this test to pass.
import { expect, test } from 'vitest';
import { Filesystem, ROOT } from '../../src/fs/filesystem.js';
import { GroupTable } from '../../src/index/group-table.js';
import { RecordReader } from '../../src/index/record.js';
import { recoverOrRefuse } from '../../src/store/commit/recovery.js';
import { Store } from '../../src/store/store.js';
import { openDevice } from '../../src/zns/open-device.js';
import { runVarve } from '../cli/run-varve.js';
import { succeed } from '../mount/fixture.js';
import { contentsOf, unpack } from './images.js';
import { EVENTS, listing, watchEvents } from './inventory.js';

const CONTENTS = contentsOf('version-1');

const appliedKinds = new Set();
const { next } = RecordReader.prototype;
RecordReader.prototype.next = function () {
  return next.call(this) && appliedKinds.add(this.operation).size > 0;
};

function withVolume(path, readOnly, use) {
  const device = openDevice(path, { readOnly, onProblem: expect.unreachable });
  try {
    const options = { now: Date.now, readOnly, atime: 'noatime', onProblem: expect.unreachable };
    const recovery = recoverOrRefuse(device, options);
    const store = new Store(recovery, options);
    use({ store, filesystem: new Filesystem(store, options), runCount: recovery.journal.runCount });
    store.close();
  } finally {
    device.release();
  }
}

test('it has every kind of record, a journal to replay, and the contents that were committed', () => {
  const seen = watchEvents(GroupTable);
  withVolume(unpack('version-1'), true, ({ store, filesystem, runCount }) => {
    const { index, writes } = store.stats();
    expect([...seen].sort()).toEqual([...EVENTS].sort());
    expect(runCount).toBeGreaterThan(0);
    expect(Math.min(index.ghostNodes, index.sectorsWritten, index.height - 1, writes.gcBytes)).toBeGreaterThan(0);
    expect(store.engine.frees.count).toBe(1);
    expect(listing(filesystem)).toEqual(CONTENTS);
    expect([...appliedKinds].sort()).toEqual([1, 2, 3, 4, 5]);

    const inode = (name) => filesystem.lookup(ROOT, Buffer.from(name)).number;
    const textOf = (name, offset, length) => {
      const bytes = Buffer.alloc(length);
      return bytes.toString('latin1', 0, filesystem.read(inode(name), offset, bytes));
    };
    expect(textOf('hard link', 0, 99)).toBe('Hello from format 1.\n');
    expect(textOf('sparse', 2 ** 45 - 1, 99)).toBe('\0the end');
    expect(textOf('punched', 4095, 2) + textOf('punched', 700 * 4096, 13)).toBe('p\0written after');
    expect(filesystem.readlink(inode('long symlink')).toString()).toBe('folder/'.repeat(585));
    expect(store.extents(inode('preallocated'), 1, 9)).toMatchObject([{ state: 'preallocated', blockCount: 31 }]);
  });
});

test('a writable mount frees the orphan, finishes the pending free, and keeps the rest', () => {
  const path = unpack('version-1');
  const inodeCount = (filesystem) => filesystem.statfs().inodes - filesystem.statfs().freeInodes;
  let withOrphan;
  succeed(runVarve(['fsck', path]));
  withVolume(path, true, ({ filesystem }) => (withOrphan = inodeCount(filesystem)));
  withVolume(path, false, ({ store }) => {
    for (const step = store.collect(); !step().done;);
  });
  withVolume(path, true, ({ store, filesystem }) => {
    expect([inodeCount(filesystem), store.engine.frees.count]).toEqual([withOrphan - 1, 0]);
    expect(listing(filesystem)).toEqual(CONTENTS);
  });
  succeed(runVarve(['fsck', path]));
});
