// Truncating, punching and preallocating take bounded time, and the counts of blocks come right afterwards.
import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { AllocateFlag, ROOT } from '../../src/fs/filesystem.js';
import { SNAPSHOTS } from '../../src/fs/snapshots/snapshot-filesystem.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { errnoOf, geometryOf, OWNER, Volume } from './volume.js';

const BLOCK = 4096;
const { KeepSize, PunchHole, ZeroRange } = AllocateFlag;

function withFile(gib: number) {
  const volume = Volume.format(new MemoryDevice(geometryOf(1024, 256 * gib))).mount();
  return { volume, file: volume.writeFile('file', Buffer.alloc(0)) };
}

function nodesUsedBy(volume: Volume, work: () => void) {
  const uses = () => volume.store.stats().cache.hits + volume.store.stats().cache.misses;
  const before = uses();
  work();
  return uses() - before;
}

function settle(volume: Volume) {
  volume.idle();
  volume.fs.fsync();
}

it('promises a terabyte at once, keeps the promise through a power cut, and takes it back at once', () => {
  const { volume, file } = withFile(2048);
  const free = volume.fs.statfs().freeBlocks;
  expect(nodesUsedBy(volume, () => volume.fs.fallocate(file, 0, 2 ** 40))).toBeLessThan(20);
  volume.fs.fsync();
  volume.device.loseUnflushed();
  volume.assertClean();
  const { fs } = volume.mount();
  expect(fs.getattr(file)).toMatchObject({ size: 2 ** 40, blocks: 2 ** 28 });
  expect(free - fs.statfs().freeBlocks).toBeCloseTo(2 ** 28, -1);
  expect(errnoOf(() => fs.fallocate(file, 2 ** 40, 2 ** 40))).toBe('ENOSPC');
  expect(nodesUsedBy(volume, () => fs.unlink(ROOT, Buffer.from('file')))).toBeLessThan(50);
  expect(fs.statfs().freeBlocks).toBeGreaterThanOrEqual(free);
  volume.finish();
});

it('writes into a promised range that has taken all of the free space', () => {
  const { volume, file } = withFile(1);
  const { fs } = volume;
  const other = fs.create(ROOT, Buffer.from('other'), 0o644, OWNER).number;
  const blocks = fs.statfs().freeBlocks;
  fs.fallocate(file, 0, blocks * BLOCK);
  const bytes = new Random(1).bytes(64 * BLOCK);
  expect(fs.write(file, (blocks - 64) * BLOCK, bytes)).toBe(bytes.length);
  expect(errnoOf(() => fs.fallocate(other, 0, 2 ** 20))).toBe('ENOSPC');
  settle(volume);
  expect(fs.getattr(file).blocks).toBe(blocks);
  volume.finish();
});

it('makes nothing wait for a promise that has taken all of the free space', () => {
  const { volume, file } = withFile(64);
  const { fs } = volume;
  const bytes = new Random(1).bytes(8 * BLOCK);
  const other = volume.writeFile('other', bytes);
  const size = fs.statfs().freeBlocks * BLOCK;
  fs.fallocate(file, 0, size);
  const work = () => {
    expect(errnoOf(() => fs.write(other, bytes.length, bytes))).toBe('ENOSPC');
    expect(errnoOf(() => fs.fallocate(other, 0, 2 ** 20))).toBe('ENOSPC');
    for (const at of [0, 2 ** 35, size - bytes.length]) expect(fs.write(file, at, bytes)).toBe(bytes.length);
    expect(fs.write(other, 0, bytes)).toBe(bytes.length);
    fs.fallocate(file, 2 ** 30, 2 ** 20);
    fs.setattr(other, { mode: 0o600 });
    fs.rename(ROOT, Buffer.from('other'), ROOT, Buffer.from('a longer name'));
    fs.unlink(ROOT, Buffer.from('a longer name'));
    fs.fsync();
  };
  expect(nodesUsedBy(volume, work)).toBeLessThan(200);
  volume.device.loseUnflushed();
  volume.assertClean();
});

it('takes back what a promise has charged twice, before it refuses a write', () => {
  const { volume, file } = withFile(1);
  const { fs } = volume;
  const bytes = new Random(1).bytes(256 * BLOCK);
  const other = volume.writeFile('other', Buffer.alloc(0));
  const blocks = fs.statfs().freeBlocks - 300;
  fs.fallocate(file, 0, blocks * BLOCK);
  for (const block of [2000, 3000]) fs.write(file, block * BLOCK, bytes);
  expect(fs.statfs().freeBlocks).toBe(0);
  expect(fs.write(other, 0, bytes.subarray(0, 64 * BLOCK))).toBe(64 * BLOCK);
  fs.fallocate(other, 0, 256 * BLOCK);
  settle(volume);
  expect(fs.getattr(file).blocks).toBe(blocks);
  volume.finish();
});

it('does not charge a promise again when it is repeated or extended', () => {
  const { volume, file } = withFile(1);
  const tenth = Math.floor(volume.fs.statfs().freeBlocks / 10);
  for (const tenths of [6, 6, 7, 9]) {
    volume.fs.fallocate(file, 0, tenths * tenth * BLOCK);
    for (let steps = 0; steps < 20; steps++) volume.store.step();
  }
  settle(volume);
  expect(volume.fs.getattr(file).blocks).toBe(9 * tenth);
  volume.finish();
});

it('zeroes a large range at once under a snapshot, which keeps its blocks', () => {
  const { volume, file } = withFile(8);
  const { fs } = volume;
  const [bytes, last] = [new Random(1).bytes(BLOCK), 500_000 * BLOCK];
  fs.fallocate(file, 0, last);
  fs.write(file, last, bytes);
  settle(volume);
  fs.createSnapshot(Buffer.from('before'));
  const free = fs.statfs().freeBlocks;
  expect(nodesUsedBy(volume, () => fs.fallocate(file, 0, last + BLOCK, ZeroRange))).toBeLessThan(200);
  settle(volume);
  const blockOf = (number, into = Buffer.alloc(BLOCK, 1)) => (fs.read(number, last, into), into);
  const past = fs.lookup(fs.lookup(SNAPSHOTS, Buffer.from('before')).number, Buffer.from('file')).number;
  expect([blockOf(file), blockOf(past)]).toEqual([Buffer.alloc(BLOCK), bytes]);
  expect(fs.getattr(file).blocks).toBe(500_001);
  expect(free - fs.statfs().freeBlocks).toBeCloseTo(1, -2);
  volume.finish();
});

it.each([
  ['without holes, and is counted at once', 0, 1000],
  ['with a hole, and is counted later', 1, 1_000_000 - 1],
])('truncates a large file %s', (_, holes, blocksAtOnce) => {
  const { volume, file } = withFile(8);
  const { fs } = volume;
  fs.fallocate(file, 0, 1_000_000 * BLOCK);
  if (holes > 0) fs.fallocate(file, 0, BLOCK, PunchHole | KeepSize);
  settle(volume);
  const recounted = new Set();
  fs.onRecounted((inode) => recounted.add(inode));
  // The file has 80 leaves.
  expect(nodesUsedBy(volume, () => fs.setattr(file, { size: 1000 * BLOCK }))).toBeLessThan(40);
  expect(fs.getattr(file).blocks).toBe(blocksAtOnce);
  settle(volume);
  expect([fs.getattr(file).blocks, recounted.size]).toEqual([1000 - holes, holes]);
  volume.finish();
});

it.each([1, 2, 3, 4])('keeps count through overlapping ranges, writes and power cuts, seed %i', (seed) => {
  const random = new Random(seed);
  const { volume, file } = withFile(4);
  const BLOCKS = 160_000;
  /** By block: 0 for a hole, 1 for a preallocated one, else its bytes. */
  const model = new Uint8Array(BLOCKS);
  const written = new Set<number>();
  let size = 0;
  const allocate = (first, end) => {
    for (let block = first; block < end; block++) model[block] ||= 1;
  };
  for (let turn = 0; turn < 60; turn++) {
    const { fs } = volume;
    const first = random.pick([random.below(BLOCKS / 4), random.pick([0, ...written])]);
    const end = Math.min(BLOCKS, first + 1 + random.below(random.pick([50, 3000, 2 * BLOCKS, 2 * BLOCKS])));
    const change = (mode) => fs.fallocate(file, first * BLOCK, (end - first) * BLOCK, mode);
    const extend = (mode) => {
      change(mode);
      allocate(first, end);
      if ((mode & KeepSize) === 0) size = Math.max(size, end);
    };
    const write = () => {
      const block = first + random.below(end - first);
      fs.write(file, block * BLOCK, Buffer.alloc(BLOCK, (model[block] = 2 + turn)));
      written.add(block);
      size = Math.max(size, block + 1);
    };
    random.pick([
      () => extend(0),
      () => extend(KeepSize),
      () => (model.fill(0, first, end), extend(ZeroRange)),
      () => (change(PunchHole | KeepSize), model.fill(0, first, end)),
      () => (fs.setattr(file, { size: first * BLOCK }), first <= size && model.fill(0, first), (size = first)),
      write,
      write,
    ])();
    for (let steps = random.pick([0, 0, 5, 200]); steps > 0; steps--) volume.store.step();
    if (turn % 12 < 11) continue;
    fs.fsync();
    volume.device.loseUnflushed();
    volume.assertClean();
    volume.mount();
  }
  const bytes = Buffer.alloc(BLOCK);
  for (const block of written) {
    volume.fs.read(file, block * BLOCK, bytes.fill(0));
    expect(bytes[7]).toBe(model[block] > 1 ? model[block] : 0);
  }
  settle(volume);
  expect(volume.fs.getattr(file).blocks).toBe(model.filter((state) => state > 0).length);
  volume.finish();
});

it('seeks through gigabytes of preallocated blocks a stretch at a time, and misses no data', () => {
  const { volume, file } = withFile(16);
  const { fs } = volume;
  const last = 9 * 2 ** 30;
  fs.fallocate(file, 0, last + 8 * BLOCK);
  fs.write(file, last, new Random(1).bytes(BLOCK));
  settle(volume);
  const stops = [];
  for (let offset = 0; offset < last;) stops.push((offset = fs.seek(file, offset, 'data')));
  expect(stops).toEqual([2 ** 32, 2 ** 33, last]);
  expect(fs.seek(file, last, 'hole')).toBe(last + BLOCK);
});
