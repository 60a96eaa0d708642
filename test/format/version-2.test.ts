// An image of format 2, as a crash left it. Never make it again to get this test to pass.
import { expect, test } from 'vitest';
import { ROOT } from '../../src/fs/filesystem.js';
import { SnapshotFilesystem } from '../../src/fs/snapshots/snapshot-filesystem.js';
import { Store } from '../../src/store/store.js';
import { openDevice } from '../../src/zns/open-device.js';
import { runVarve } from '../cli/run-varve.js';
import { succeed } from '../mount/fixture.js';
import { contentsOf, unpack } from './images.js';
import { wholeListing } from './inventory.js';

function withVolume(path, readOnly, use) {
  const device = openDevice(path, { readOnly, onProblem: expect.unreachable });
  try {
    const options = { now: Date.now, readOnly, atime: 'noatime', onProblem: expect.unreachable };
    const store = Store.open(device, options);
    use(new SnapshotFilesystem(store, options), store);
    store.close();
  } finally {
    device.release();
  }
}

test('it has the files, clones and snapshots that were committed', () => {
  withVolume(unpack('version-2'), true, (filesystem) => {
    expect(wholeListing(filesystem)).toEqual(contentsOf('version-2'));
    const textOf = (path, offset) => {
      const file = path.split('/').reduce((parent, name) => filesystem.lookup(parent, Buffer.from(name)).number, ROOT);
      const bytes = Buffer.alloc(14);
      return bytes.toString('latin1', 0, filesystem.read(file, offset, bytes));
    };
    expect(textOf('clone', 8192)).toBe('changed in the');
    for (const path of ['.snapshots/first/clone', 'clone of clone', 'mixed'])
      expect(textOf(path, 8192)).toMatch(/line 9/);
    expect(textOf('appended', 0)).toBe('line\nline\nline');
  });
});

test('it is the same after a writable mount has collected all that it can', () => {
  const path = unpack('version-2');
  succeed(runVarve(['fsck', path]));
  withVolume(path, false, (_filesystem, store) => {
    for (const step = store.collect(); !step().done;);
  });
  withVolume(path, true, (filesystem) => expect(wholeListing(filesystem)).toEqual(contentsOf('version-2')));
  succeed(runVarve(['fsck', path]));
});
