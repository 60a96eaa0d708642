// A damaged or unreadable index node, met in the middle of other work: freeing, cleansing, collecting and splitting.
import { describe, expect, test, vi } from 'vitest';
import { Damage } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { MIB } from '../../src/base/size.js';
import { repairVolume } from '../../src/fs/check/repair.js';
import { AllocateFlag, ROOT } from '../../src/fs/filesystem.js';
import { cellCount, childOf } from '../../src/index/node.js';
import { shuffled } from '../../src/lab/shuffle.js';
import { READ_ATTEMPTS } from '../../src/log/medium.js';
import { DeviceError, Status } from '../../src/zns/device.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from '../fs/model.js';
import { errnoOf, geometryOf, TINY_SHAPE, Volume } from '../fs/volume.js';

const DATA = Buffer.alloc(BLOCK, 7);
const PUNCH = AllocateFlag.PunchHole | AllocateFlag.KeepSize;
let volume: Volume;
let file: number;
let writes = 0;

function start(bytes, shape = {}, device?) {
  volume = Volume.formatSingle(device, shape);
  Object.assign(volume.defaults, { bufferBytes: 0, compression: 'none' });
  file = volume.mount({ atime: 'noatime' }).writeFile('file', Buffer.alloc(0));
  fill(bytes);
}

function write(block) {
  DATA.writeUInt32LE(++writes, 1);
  volume.fs.write(file, block * BLOCK, DATA);
}

/** No two blocks are written in order, so each has a whole entry, and a small file has a tree of some height. */
function fill(bytes) {
  for (let block = 0; block < bytes / BLOCK; block++) write(block ^ 31);
}

const index = () => volume.store.engine.index;

/** Gives every node an image, and commits. */
function writeImages() {
  const { groups, parts } = index();
  for (const group of [...parts.table.groups()]) volume.store.operate('keep', () => groups.cleanse(group));
  volume.fs.fsync();
}

/** The root, or what lies below it along these cells. */
function nodeAt(...cells) {
  const { parts, tree } = index();
  const id = cells.reduce((node, cell) => {
    const frame = parts.cache.get(node, false);
    return childOf(frame, cell < 0 ? cellCount(frame) + cell : cell);
  }, tree.root);
  const { group, origin } = parts.table.node(id);
  const pageAt = (offset) => group.pages[Math.floor((origin.offset + offset) / BLOCK)];
  return {
    level: group.level,
    evict: () => index().parts.cache.forget(id),
    spoil: () => volume.device.corrupt(pageAt(2), (bytes) => (bytes[(origin.offset + 2) % BLOCK] ^= 1)),
    /** Returns how many of the failures are still to come. */
    failReads(count, skipped = 0) {
      const [page, read] = [pageAt(origin.bytes >> 1), volume.device.read.bind(volume.device)];
      volume.device.read = (address, into) => {
        if (count === 0 || page < address || page >= address + into.length / BLOCK) return read(address, into);
        if (skipped-- > 0) return read(address, into);
        count--;
        throw new DeviceError(Status.InternalError, 'a passing fault');
      };
      return () => count;
    },
  };
}

const firstLeaf = () => nodeAt(...Array(index().tree.height - 1).fill(0));

function repairWithoutLoss() {
  const losses = [];
  repairVolume(volume.device, volume.check(), { now: volume.now, onLoss: (loss) => losses.push(loss) });
  expect(losses).toEqual([]);
  volume.assertClean();
  volume.mount();
}

function bytesWithData() {
  return volume.readFile(file).filter((byte, at) => at % BLOCK === 0 && byte === DATA[0]).length * BLOCK;
}

function collect() {
  for (const step = volume.store.collect(); !step().done;);
}

describe('a pending free', () => {
  test('does not cost the rest of its file when a branch is repaired', () => {
    start(12 * MIB);
    volume.fs.setattr(file, { size: 6 * MIB });
    writeImages();
    expect(volume.store.engine.frees.count).toBe(1);
    const root = nodeAt();
    volume.unmount();
    root.spoil();
    repairWithoutLoss();
    expect(bytesWithData()).toBe(6 * MIB);
  });

  test.each(['before', 'after'])('made %s a branch was damaged still holds once that is repaired', (when) => {
    start(24 * MIB, TINY_SHAPE);
    if (when === 'before') volume.fs.fallocate(file, 0, 24 * MIB, PUNCH);
    writeImages();
    const branch = nodeAt(1);
    expect(branch.level).toBe(1);
    volume.unmount();
    branch.spoil();
    volume.mount();
    for (let round = 0; when === 'after' && round < 1100; round++) {
      volume.fs.write(file, 0, DATA);
      volume.fs.setattr(file, { size: 0 });
      volume.idle();
    }
    volume.fs.setattr(file, { size: 24 * MIB });
    volume.idle();
    volume.unmount();
    repairWithoutLoss();
    expect(bytesWithData()).toBe(0);
    volume.idle();
    expect(volume.store.engine.map.entryCount).toBe(0);
    volume.finish();
  });

  test('goes on hiding a leaf that could not be read for a while', () => {
    start(24 * MIB);
    volume.fs.fallocate(file, 0, 24 * MIB, PUNCH);
    writeImages();
    const leaf = nodeAt(5);
    volume.unmount().mount();
    const failuresLeft = leaf.failReads(READ_ATTEMPTS);
    volume.idle();
    expect([failuresLeft(), bytesWithData()]).toEqual([0, 0]);
    volume.unmount().mount().idle();
    expect(volume.store.engine.map.entryCount).toBe(0);
    volume.finish();
  });

  test('is not undone by an older record that could not be deleted', () => {
    start(4 * MIB, TINY_SHAPE);
    const first = file;
    file = volume.writeFile('second', Buffer.alloc(0));
    fill(4 * MIB);
    for (const number of [first, file]) volume.fs.setattr(number, { size: 0 });
    while (volume.store.engine.frees.count > 1) volume.store.step();
    writeImages();
    const leaf = firstLeaf();
    leaf.evict();
    const failuresLeft = leaf.failReads(READ_ATTEMPTS);
    volume.idle();
    expect(failuresLeft()).toBe(0);

    fill(24 * MIB);
    writeImages();
    const branch = nodeAt(2);
    branch.spoil();
    branch.evict();
    for (const size of [0, 24 * MIB]) volume.fs.setattr(file, { size });
    volume.unmount().mount().idle();
    volume.unmount();
    repairWithoutLoss();
    expect(bytesWithData()).toBe(0);
  });

  test('that cannot be read is not shown as free space', () => {
    start(12 * MIB);
    const { usedBytes } = volume.store.space();
    volume.fs.setattr(file, { size: 0 });
    writeImages();
    const leaf = firstLeaf();
    volume.unmount();
    leaf.spoil();
    expect(volume.mount().store.space().usedBytes).toBeGreaterThanOrEqual(usedBytes);
  });

  test('whose own leaf goes bad leaves the volume writable', () => {
    start(12 * MIB);
    volume.fs.setattr(file, { size: 2 * MIB });
    writeImages();
    const leaf = nodeAt(0);
    leaf.spoil();
    leaf.evict();
    volume.idle();
    expect(volume.logged.join()).toContain('is damaged');
    expect(volume.store.writable).toBe(true);
  });
});

test.each(['cleansing', 'collection'])('a read that fails in passing loses nothing in a %s', (work) => {
  start(12 * MIB);
  for (let round = 0; round < 3; round++) writeImages();
  const leaf = nodeAt(3);
  volume.unmount().mount();
  const failuresLeft = leaf.failReads(2);
  if (work === 'cleansing') writeImages();
  else collect();
  expect(failuresLeft()).toBe(0);
  volume.unmount().mount();
  expect(bytesWithData()).toBe(12 * MIB);
  volume.finish();
});

test.each([0, -1])('leaf %d failing in passing at any point of a repair costs nothing', (cell) => {
  for (let skipped = 0, failuresLeft = () => 0; failuresLeft() === 0; skipped++) {
    start(6 * MIB);
    volume.fs.fallocate(file, MIB, 5 * MIB, PUNCH);
    for (let name = 0; name < 100; name++) volume.writeFile(`${name}`, Buffer.alloc(0));
    writeImages();
    const [root, leaf] = [nodeAt(), nodeAt(cell)];
    volume.unmount();
    root.spoil();
    const report = volume.check();
    failuresLeft = leaf.failReads(READ_ATTEMPTS, skipped);
    try {
      repairVolume(volume.device, report, { now: volume.now, onLoss: ({ message }) => expect.fail(message) });
    } catch (error) {
      expect(error.message).toContain('the repair cannot go on');
    }
    delete volume.device.read;
    volume.device.restart();
    repairWithoutLoss();
    expect([bytesWithData(), volume.list(ROOT).length]).toEqual([MIB, 101]);
  }
});

test.each(['setattr', 'fallocate'])('a %s that cannot drop a capability leaves the size alone', (call) => {
  start(0);
  volume.fs.fallocate(file, 0, BLOCK, AllocateFlag.KeepSize);
  volume.fs.setxattr(file, Buffer.from('security.capability'), DATA.subarray(0, 20));
  vi.spyOn(volume.store, 'delete').mockImplementation(() => {
    throw new Damage('a passing fault');
  });
  const grow = call === 'setattr' ? () => volume.fs.setattr(file, { size: 9 }) : () => volume.fs.fallocate(file, 0, 9);
  expect([errnoOf(grow), volume.store.writable, volume.fs.getattr(file).size]).toEqual(['EIO', true, 0]);
});

test('a write whose split cannot read the parent is not committed in part', () => {
  start(0);
  const chunkBytes = 32 * BLOCK;
  for (let chunk = 0; chunk < 1400; chunk++) volume.fs.write(file, chunk * chunkBytes, DATA);
  writeImages();
  const root = nodeAt();
  volume.unmount().mount();
  volume.fs.write(file, 300 * chunkBytes, DATA);
  root.evict();
  root.failReads(READ_ATTEMPTS);
  expect(errnoOf(() => volume.fs.write(file, 300 * chunkBytes, new Random(1).bytes(32 * BLOCK)))).toBe('EIO');
  expect(errnoOf(() => volume.fs.fsync())).toBe('EIO');
  volume.device.restart();
  volume.mount().finish();
});

describe('where collecting would free nothing', () => {
  let random, blockCount;

  function fillAtRandom() {
    random = new Random(1);
    start(0, TINY_SHAPE, new MemoryDevice(geometryOf(256, 32), { keepEarlier: false }));
    blockCount = Math.floor((0.8 * volume.store.space().usableBytes) / BLOCK);
    for (const block of shuffled(blockCount, random)) write(block);
    writeImages();
  }

  function overwrite() {
    for (let count = 0; count < 20_000; count++) write(random.below(blockCount >> 2));
  }

  test('zones that a damaged branch pins are left alone, mount after mount', () => {
    fillAtRandom();
    const branch = nodeAt(-1);
    volume.unmount();
    branch.spoil();
    for (let mount = 0; mount < 4; mount++) {
      volume.mount();
      expect(errnoOf(overwrite)).toBeOneOf([undefined, 'ENOSPC']);
      volume.unmount();
    }
    repairWithoutLoss();
    overwrite();
    expect(bytesWithData()).toBe(blockCount * BLOCK);
  });

  test('read-only zones do not use up the reserve', () => {
    fillAtRandom();
    for (const { zone, liveBytes, open } of volume.store.engine.log.zones.segments) {
      if (liveBytes > 0 && !open) volume.device.breakZone(zone, 'read-only');
    }
    expect(errnoOf(overwrite)).toBeOneOf([undefined, 'ENOSPC']);
    volume.unmount().mount();
    expect(bytesWithData()).toBe(blockCount * BLOCK);
  });
});
