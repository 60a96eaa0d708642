import { expect, test, vi } from 'vitest';
import { Random } from '../../src/base/random.js';
import { CellKind } from '../../src/fs/cells.js';
import { repairVolume } from '../../src/fs/check/repair.js';
import { Scrub } from '../../src/fs/check/scrub.js';
import { AllocateFlag, ROOT } from '../../src/fs/filesystem.js';
import { SNAPSHOTS } from '../../src/fs/snapshots/snapshot-filesystem.js';
import { keyOf, Kind } from '../../src/store/keys.js';
import { State } from '../../src/store/objects/entry.js';
import { freeSerial, SERIAL_LIMIT } from '../../src/store/sharing/aside.js';
import { Snapshots } from '../../src/store/sharing/snapshots.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from './model.js';
import { errnoOf, geometryOf, OWNER, Volume } from './volume.js';

const bytes = (text) => Buffer.from(text);
const small = () => Volume.format(new MemoryDevice(geometryOf(96, 32))).mount();
const find = ({ fs }, path) => path.split('/').reduce((inode, name) => fs.lookup(inode, bytes(name))?.number, ROOT);
const heldBytes = ({ store }) => new Snapshots(store).list().map((snapshot) => snapshot.heldBytes);
const freeBlocks = (volume) => (volume.idle(), volume.fs.statfs().freeBlocks);

function clone(volume, from, name) {
  const to = volume.writeFile(name, bytes(''));
  const { size } = volume.fs.getattr(from);
  for (let at = 0; at < size;) at += volume.fs.copyRange(from, at, to, at, size);
  return to;
}

function fill(volume, random, file = volume.writeFile('filler', bytes(''))) {
  while (!errnoOf(() => volume.fs.write(file, volume.fs.getattr(file).size, random.bytes(8 * BLOCK))));
}

/** Fills the volume and writes over it at random, so that the collector moves what stays. */
function churn(volume, random) {
  const file = volume.writeFile('churn', random.bytes((volume.fs.statfs().freeBlocks - 60) * BLOCK));
  const blocks = volume.fs.getattr(file).blocks;
  for (let count = 0; count < 3000; count++) {
    volume.fs.write(file, random.below(blocks) * BLOCK, random.bytes(BLOCK));
    if (count % 50 === 0) volume.fs.fsync();
  }
  for (const step = volume.store.collect(); !step().done;);
  volume.fs.unlink(ROOT, bytes('churn'));
}

/** Spoils the device's block at this address. */
function spoil({ device }, address) {
  const read = device.read.bind(device);
  const { zoneSizeBlocks } = device.geometry;
  const reset = device.reset.bind(device);
  device.reset = (zone) => (zone === Math.floor(address / zoneSizeBlocks) && (address = -1), reset(zone));
  device.read = (first, into) => {
    read(first, into);
    const at = (address - first) * BLOCK;
    if (at >= 0 && at < into.length) into.fill(0x5a, at, at + BLOCK);
  };
}

function repair(volume) {
  const losses = [];
  repairVolume(volume.device, volume.check(), { now: volume.now, onLoss: (loss) => losses.push(loss) });
  volume.device.restart();
  volume.assertClean();
  return losses;
}

test('a snapshot cannot be changed, is not listed, and shares no inode number', () => {
  const volume = small();
  const { fs } = volume;
  const file = volume.writeFile('file', bytes('before'));
  expect(find(volume, '.snapshots')).toBeUndefined();
  fs.createSnapshot(bytes('one'));
  fs.write(file, 0, bytes('after!'));
  const [root, old] = [find(volume, '.snapshots/one'), find(volume, '.snapshots/one/file')];
  expect(`${volume.readFile(old)}`).toBe('before');
  expect(new Set([ROOT, file, SNAPSHOTS, root, old]).size).toBe(5);
  expect(find(volume, '.snapshots/one/../..')).toBe(ROOT);
  expect(volume.list(ROOT).map(({ name }) => `${name}`)).toEqual(['file']);
  for (const change of [
    () => fs.write(old, 0, bytes('x')),
    () => fs.setattr(old, { mode: 0 }),
    () => fs.setxattr(old, bytes('user.a'), bytes('')),
    () => fs.setFileFlags(old, 0),
    () => fs.fallocate(old, 0, 1),
    () => fs.copyRange(file, 0, old, 0, 1),
    () => fs.unlink(root, bytes('file')),
    () => fs.mkdir(SNAPSHOTS, bytes('two'), 0o755, OWNER),
    () => fs.rename(root, bytes('file'), ROOT, bytes('moved')),
    () => fs.rename(ROOT, bytes('file'), ROOT, bytes('.snapshots')),
    () => fs.rmdir(ROOT, bytes('.snapshots')),
  ]) {
    expect(errnoOf(change), `${change}`).toBe('EROFS');
  }
  const refusals = ['one', '', '..', 'a/b', 'n'.repeat(256)].map((name) =>
    errnoOf(() => fs.createSnapshot(bytes(name))),
  );
  expect(refusals).toEqual(['EEXIST', 'EINVAL', 'EINVAL', 'EINVAL', 'ENAMETOOLONG']);
  fs.deleteSnapshot(bytes('one'));
  fs.createSnapshot(bytes('one'));
  expect(errnoOf(() => fs.getattr(old))).toBe('ESTALE');
  volume.finish();
});

test('a file that is called .snapshots keeps its name', () => {
  const volume = small();
  const file = volume.writeFile('.snapshots', bytes('mine'));
  volume.fs.createSnapshot(bytes('one'));
  expect(find(volume, '.snapshots')).toBe(file);
  volume.fs.rename(ROOT, bytes('.snapshots'), ROOT, bytes('mine'));
  expect(`${volume.readFile(find(volume, '.snapshots/one/.snapshots'))}`).toBe('mine');
  volume.finish();
});

test('a snapshot costs one block, and what it alone holds comes back when it goes', () => {
  const [volume, random] = [small(), new Random(1)];
  const { fs, store } = volume;
  const empty = freeBlocks(volume);
  const file = volume.writeFile('file', random.bytes(1200 * BLOCK));
  fs.fsync();
  const before = store.stats().writes.deviceBytes;
  fs.createSnapshot(bytes('one'));
  expect(store.stats().writes.deviceBytes - before).toBeLessThanOrEqual(2 * BLOCK);
  for (let block = 0; block < 100; block++) fs.write(file, block * BLOCK, random.bytes(BLOCK));
  fs.createSnapshot(bytes('two'));
  fs.setattr(file, { size: 50 * BLOCK });
  const inBlocks = () => heldBytes(volume).map((held) => Math.floor(held / BLOCK));
  volume.unmount().mount({ readOnly: true });
  expect(inBlocks()).toEqual([100, 50]);
  volume.unmount().mount();
  expect(inBlocks()).toEqual([100, 50]);
  const free = freeBlocks(volume);
  volume.fs.deleteSnapshot(bytes('one'));
  expect(Math.abs(freeBlocks(volume) - free - 100)).toBeLessThanOrEqual(1);
  expect(inBlocks()).toEqual([1150]);
  volume.removeAll();
  volume.fs.deleteSnapshot(bytes('two'));
  expect(freeBlocks(volume)).toBe(empty);
  volume.finish();
});

test('names that come and go between two snapshots leave nothing behind', () => {
  const volume = small();
  volume.fs.createSnapshot(bytes('one'));
  const pass = (name) => (volume.writeFile(name, bytes('x')), volume.fs.unlink(ROOT, bytes(name)));
  pass('first');
  const { cellBytes } = volume.store.engine.index.tree;
  for (let count = 0; count < 100; count++) pass(`temporary ${count}`);
  expect(volume.store.engine.index.tree.cellBytes).toBe(cellBytes);
  volume.finish();
});

test('a full volume refuses to change what is held, and still fills what is preallocated and deletes', () => {
  const [volume, random] = [small(), new Random(2)];
  const { fs } = volume;
  const contents = random.bytes(8 * BLOCK);
  const file = volume.writeFile('file', contents);
  fs.fallocate(file, 8 * BLOCK, 8 * BLOCK, AllocateFlag.KeepSize);
  const many = Array.from({ length: 1500 }, (_, index) => volume.writeFile(`empty ${index}`, bytes('')));
  fs.createSnapshot(bytes('one'));
  fill(volume, random);
  expect(errnoOf(() => fs.write(file, 0, bytes('x')))).toBe('ENOSPC');
  expect(errnoOf(() => fs.fallocate(file, 0, 8 * BLOCK, AllocateFlag.ZeroRange))).toBe('ENOSPC');
  expect(volume.readFile(file).equals(contents)).toBe(true);
  const refused = many.find((number) => errnoOf(() => fs.setattr(number, { mode: 0o600 })) === 'ENOSPC');
  expect(fs.getattr(refused).mode & 0o777).toBe(0o644);
  expect(fs.write(file, 8 * BLOCK, random.bytes(8 * BLOCK))).toBe(8 * BLOCK);
  volume.removeAll();
  expect(volume.list(find(volume, '.snapshots/one'))).toHaveLength(1501);
  volume.restore('one');
  expect(volume.readFile(file).equals(contents)).toBe(true);
  volume.finish();
});

test('deleting works where it costs most: on a volume that is full of held names, whose inodes must all be copied', () => {
  const volume = Volume.format(new MemoryDevice(geometryOf(64, 32))).mount();
  const { fs } = volume;
  const directories = [];
  while (fs.statfs().freeBlocks > 2) {
    const { number } = fs.mkdir(ROOT, bytes(`${directories.length}`), 0o755, OWNER);
    fs.link(volume.writeFile('a', bytes(''), number), number, bytes('b'));
    directories.push(number);
  }
  fs.createSnapshot(bytes('one'));
  for (const number of directories) fs.unlink(number, bytes('a'));
  volume.removeAll();
  expect(volume.list(find(volume, '.snapshots/one'))).toHaveLength(directories.length);
  volume.restore('one');
  expect(volume.list(directories.at(-1))).toHaveLength(2);
  volume.finish();
});

test('each of many snapshots keeps its own version, through collection and the deletion of others', () => {
  const [volume, random] = [small(), new Random(3)];
  const file = volume.writeFile('file', bytes(''));
  const versions = Array.from({ length: 200 }, () => random.bytes(BLOCK));
  for (const [index, version] of versions.entries()) {
    volume.fs.write(file, 0, version);
    volume.fs.createSnapshot(bytes(`${index}`));
  }
  for (let index = 0; index < 200; index += 3) volume.fs.deleteSnapshot(bytes(`${index}`));
  churn(volume, random);
  for (const { name } of volume.fs.snapshots) {
    expect(volume.readFile(find(volume, `.snapshots/${name}/file`)).equals(versions[`${name}`])).toBe(true);
  }
  volume.finish();
});

test("the collector reads a chunk's layers once, and not for each of its blocks", () => {
  const [volume, random] = [small(), new Random(14)];
  const file = volume.writeFile('file', bytes(''));
  for (let count = 0; count < 300; count++) {
    for (let times = 0; times < 2; times++) {
      volume.fs.write(file, (count % 4) * BLOCK, random.bytes(BLOCK));
      volume.fs.fsync();
    }
    volume.fs.createSnapshot(bytes(`${count}`));
  }
  const scan = vi.spyOn(volume.store.engine.sharing.layers, 'scan');
  let progress;
  for (const step = volume.store.collect(); !(progress = step()).done;);
  expect(progress.copiedBytes).toBeGreaterThan(250 * BLOCK);
  expect(scan.mock.calls.length).toBeLessThanOrEqual(1);
  volume.finish();
});

test('a clone writes no data, counts once, and stays shared when the collector moves it', () => {
  const [volume, random] = [small(), new Random(4)];
  const { fs, store } = volume;
  const empty = freeBlocks(volume);
  const contents = random.bytes(400 * BLOCK);
  const first = volume.writeFile('first', bytes(''));
  const gaps = volume.writeFile('gaps', bytes(''));
  for (let at = 0; at < contents.length; at += 8 * BLOCK) {
    for (const file of [first, gaps]) fs.write(file, at, contents.subarray(at, at + 8 * BLOCK));
    fs.fsync();
  }
  fs.unlink(ROOT, bytes('gaps'));
  const [free, { dataBytes }] = [freeBlocks(volume), store.stats().writes];
  const second = clone(volume, first, 'second');
  const third = clone(volume, second, 'third');
  fs.fsync();
  expect(store.stats().writes.dataBytes).toBe(dataBytes);
  expect(store.stats().savings.clonedBytes).toBe(2 * contents.length);
  expect(free - freeBlocks(volume)).toBeLessThan(30);
  const addresses = (file) => fs.extents(file, 0, 1000).map(({ address }) => address);
  const before = addresses(second);
  fs.unlink(ROOT, bytes('first'));
  churn(volume, random);
  expect(addresses(second)).not.toEqual(before);
  expect(addresses(third)).toEqual(addresses(second));
  fs.write(second, 5, bytes('changed'));
  expect(volume.readFile(third).equals(contents)).toBe(true);
  volume.removeAll();
  expect(freeBlocks(volume)).toBe(empty);
  volume.finish();
});

test('a clone costs the same, however scattered its source is', () => {
  const BLOCKS = 4096;
  const costs = [1, 1237].map((stride) => {
    const [volume, random] = [Volume.format().mount({ bufferBytes: 0 }), new Random(10)];
    const file = volume.writeFile('file', bytes(''));
    for (let count = 0; count < BLOCKS; count++) {
      volume.fs.write(file, ((count * stride) % BLOCKS) * BLOCK, random.bytes(BLOCK));
    }
    volume.fs.fsync();
    const { tree } = volume.store.engine.index;
    const chunks = () =>
      Array.from({ length: BLOCKS / 32 }, (_, at) => tree.get(keyOf(file, Kind.Chunk), at).toString('hex'));
    const [before, { cellBytes }] = [chunks(), tree];
    const copy = clone(volume, file, 'copy');
    const cost = tree.cellBytes - cellBytes;
    expect(chunks()).toEqual(before);
    expect(volume.readFile(copy).equals(volume.readFile(file))).toBe(true);
    return cost;
  });
  expect(costs[1]).toBe(costs[0]);
  expect(costs[0]).toBeLessThan(4 * BLOCKS);
});

test("a source that is appended to in its last block leaves its clone's block as it was", () => {
  const volume = small();
  const contents = Buffer.concat([new Random(11).bytes(100), Buffer.alloc(BLOCK - 100)]);
  const first = volume.writeFile('first', contents);
  const second = clone(volume, first, 'second');
  volume.fs.write(first, 100, bytes('more'));
  volume.fs.fsync();
  expect(volume.store.stats().savings.clonedBytes).toBe(BLOCK);
  expect(volume.readFile(second).equals(contents)).toBe(true);
  expect(volume.fs.extents(first, 0, 1)[0].storedBytes).toBe(104);
  volume.finish();
});

test('a clone never reads a later block of a source that has lost the shared one', () => {
  const [volume, random] = [small(), new Random(12)];
  const first = volume.writeFile('first', random.bytes(BLOCK));
  const second = clone(volume, first, 'second');
  const { log, map } = volume.store.engine;
  volume.store.operate('keep', () => {
    map.open(first, 0);
    map.entries[0].setUnstored(State.Zeros, log.clock++);
    map.update(first, 0, 1, 0, 0);
  });
  expect(() => volume.readFile(second)).toThrow(/shared block is missing/);
  expect(
    volume
      .unmount()
      .check()
      .problems.flatMap(({ files }) => files),
  ).toEqual(['/second']);
  expect(repair(volume).map(({ file }) => file)).toEqual(['/second']);
});

test.each([
  ['a clone', (volume, file) => clone(volume, file, 'copy')],
  ['a snapshot', (volume) => volume.fs.createSnapshot(bytes('one'))],
])('fsck reads what %s keeps of a file whose deletion is still pending', (_, keep) => {
  const volume = small();
  const file = volume.writeFile('file', new Random(13).bytes(1200 * BLOCK));
  keep(volume, file);
  volume.fs.fsync();
  const [{ address }] = volume.fs.extents(file, 1190, 1);
  volume.fs.unlink(ROOT, bytes('file'));
  volume.fs.fsync();
  expect(volume.store.engine.frees.count).toBe(1);
  volume.device.restart();
  spoil(volume, address);
  expect(volume.check().problems.map(({ kind }) => kind)).toContain('data');
  repair(volume);
});

test('on a full volume only the last copy of a shared block can be written over', () => {
  const [volume, random] = [small(), new Random(5)];
  const first = volume.writeFile('first', random.bytes(8 * BLOCK));
  clone(volume, first, 'second');
  fill(volume, random);
  expect(errnoOf(() => volume.fs.write(first, 0, bytes('x')))).toBe('ENOSPC');
  volume.fs.unlink(ROOT, bytes('second'));
  fill(volume, random, find(volume, 'filler'));
  expect(volume.fs.write(first, 0, random.bytes(8 * BLOCK))).toBe(8 * BLOCK);
  volume.finish();
});

test('a copy into a preallocated range keeps the reservation, written or not', () => {
  const [volume, random] = [small(), new Random(6)];
  const from = volume.writeFile('from', random.bytes(8 * BLOCK));
  const to = volume.writeFile('to', bytes(''));
  volume.fs.fallocate(to, 0, 8 * BLOCK);
  volume.fs.write(to, 0, random.bytes(4 * BLOCK));
  volume.unmount().mount();
  for (let at = 0; at < 8 * BLOCK;) at += volume.fs.copyRange(from, at, to, at, 8 * BLOCK);
  fill(volume, random);
  expect(volume.fs.write(to, 0, random.bytes(8 * BLOCK))).toBe(8 * BLOCK);
  volume.finish();
});

test('a damaged block that a snapshot and two clones share is named, and never reads as other bytes', () => {
  const [volume, random] = [small(), new Random(7)];
  const first = volume.writeFile('first', random.bytes(2 * BLOCK));
  clone(volume, first, 'second');
  volume.fs.createSnapshot(bytes('one'));
  const [{ address }] = volume.fs.extents(first, 0, 1);
  spoil(volume.unmount(), address);
  expect(new Set(volume.check().problems.flatMap(({ files }) => files))).toEqual(new Set(['/first', '/second']));
  expect(repair(volume).map(({ file }) => file)).toContain('/second');
  const old = find(volume.mount(), '.snapshots/one/second');
  expect(errnoOf(() => volume.readFile(old))).toBe('EIO');
  expect(volume.fs.read(old, BLOCK, Buffer.alloc(BLOCK))).toBe(BLOCK);
  volume.finish();
});

test('a scrub reads what only a snapshot holds, and names each file that shares a damaged block', () => {
  const [volume, random] = [small(), new Random(9)];
  const [first, gone] = ['first', 'gone'].map((name) => volume.writeFile(name, random.bytes(2 * BLOCK)));
  clone(volume, first, 'second');
  volume.fs.createSnapshot(bytes('one'));
  for (const file of [first, gone]) spoil(volume, volume.fs.extents(file, 0, 1)[0].address);
  volume.fs.unlink(ROOT, bytes('gone'));
  const scrub = new Scrub(volume.store, () => true, volume.now);
  while (scrub.progress.phase !== 'done') scrub.step();
  expect(scrub.problems().flatMap(({ files }) => files)).toEqual(['/.snapshots', '/first', '/second']);
});

test('fsck finds a wrong count of references, and a repair mends it', () => {
  const volume = small();
  const first = volume.writeFile('first', new Random(8).bytes(2 * BLOCK));
  clone(volume, first, 'second');
  const { layers } = volume.store.engine.sharing;
  const layer = layers.load(first, 0, SERIAL_LIMIT - 1);
  layer.counts.set(1, 2);
  volume.store.operate('keep', () => layers.store(layer));
  expect(volume.unmount().check().problems).toMatchObject([{ kind: 'accounts' }]);
  expect(repair(volume)).toEqual([]);
});

test.each([
  ['an inode', (store, { file }) => store.delete(file, CellKind.Inode, 0)],
  ['a name', (store, { directory, position }) => store.delete(directory, CellKind.Entry, position)],
  ["a directory's inode", (store, { directory }) => store.delete(directory, CellKind.Inode, 0)],
])('fsck names just the snapshots that lack %s, and a repair keeps the rest of them', (_, lose) => {
  const volume = small();
  const { fs, store } = volume;
  const snapshot = (name) => fs.createSnapshot(bytes(name));
  volume.writeFile('other', bytes('kept'));
  snapshot('before');
  const directory = fs.mkdir(ROOT, bytes('directory'), 0o755, OWNER).number;
  const file = volume.writeFile('file', bytes(''), directory);
  snapshot('whole');
  const cells = [
    [file, CellKind.Inode, 0],
    [directory, CellKind.Inode, 0],
  ];
  store.scan(directory, CellKind.Entry, 0, (position) => !cells.push([directory, CellKind.Entry, position]));
  const values = cells.map((key) => Buffer.from(store.get(...key)));
  store.operate('keep', () => lose(store, { file, directory, position: cells[2][2] }));
  ['one', 'two'].forEach(snapshot);
  store.operate('keep', () => cells.forEach((key, place) => store.put(...key, values[place])));
  snapshot('after');
  const lacking = ['/.snapshots/one', '/.snapshots/two'];
  expect(
    volume
      .unmount()
      .check()
      .problems.flatMap(({ files }) => files),
  ).toEqual(lacking);
  expect(repair(volume).map(({ file }) => file)).toEqual(lacking);
  expect(`${volume.mount().readFile(find(volume, '.snapshots/two/other'))}`).toBe('kept');
  volume.finish();
});

test('a repair deletes the snapshots if the index has lost what they held, and says so', () => {
  const volume = Volume.formatSingle(new MemoryDevice(geometryOf(96, 32)), {
    nodeBytes: 4096,
    groupBytes: 16384,
  }).mount();
  const files = Array.from({ length: 600 }, (_, index) => volume.writeFile(`file ${index}`, bytes('')));
  volume.fs.createSnapshot(bytes('one'));
  for (const file of files) volume.fs.setattr(file, { mode: 0o600 });
  const { index } = volume.store.engine;
  const leaves = () => [...index.parts.table.groups()].filter(({ level }) => level === 0);
  for (const group of leaves()) volume.store.operate('keep', () => index.groups.cleanse(group));
  const newest = Math.max(...leaves().flatMap(({ nodes }) => nodes.map(({ id }) => id)));
  const { group, origin } = index.parts.table.node(newest);
  spoil(volume.unmount(), group.pages[Math.floor(origin.offset / BLOCK)]);
  expect(volume.check().problems.flatMap((problem) => problem.files)).toContain('/.snapshots');
  expect(
    repair(volume)
      .map(({ message }) => message)
      .join(),
  ).toMatch(/all snapshots were deleted/);
  expect(volume.mount().fs.snapshots).toEqual([]);
  volume.finish();
});

test('serial numbers go down, and then fill the gaps', () => {
  expect([[], [7, 9], [0, 1, 5], [0, 1, 2]].map(freeSerial)).toEqual([SERIAL_LIMIT - 1, 6, 4, 3]);
});
