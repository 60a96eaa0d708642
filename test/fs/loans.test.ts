// A volume with clones asks their layers about every block that leaves the map. Damage there must stay with the clones.
import { expect, test } from 'vitest';
import { Damage } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { isLayer } from '../../src/store/sharing/aside.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from './model.js';
import { geometryOf, Volume } from './volume.js';

/** A source and its clone, on a mount that cannot search any layers. */
function withDamagedLayers(blocks) {
  const [volume, random] = [Volume.format(new MemoryDevice(geometryOf(96, 32))).mount(), new Random(1)];
  const contents = random.bytes(blocks * BLOCK);
  const [source, copy] = [volume.writeFile('source', contents), volume.writeFile('copy', Buffer.alloc(0))];
  volume.fs.fsync();
  // This leaves zones that are worth collecting.
  for (let at = 0; at < Math.min(blocks, 128) * BLOCK; at += 2 * BLOCK) {
    random.bytes(BLOCK).copy(contents, at);
    volume.fs.write(source, at, contents.subarray(at, at + BLOCK));
  }
  for (let at = 0; at < contents.length;) at += volume.fs.copyRange(source, at, copy, at, contents.length);
  const { tree } = volume.unmount().mount().store.engine.index;
  const scan = tree.scan.bind(tree);
  tree.scan = (high, ...rest) => {
    if (isLayer(high)) throw new Damage('a leaf of layers cannot be read');
    scan(high, ...rest);
  };
  /** As where the device's reads have come back. */
  const expectWholeCopy = () => {
    expect(volume.store.writable).toBe(true);
    volume.unmount().mount().idle();
    expect(volume.readFile(copy).equals(contents)).toBe(true);
    volume.finish();
  };
  return { volume, random, source, expectWholeCopy };
}

test('a new file can be written', () => {
  const { volume, random, expectWholeCopy } = withDamagedLayers(8);
  const contents = random.bytes(3 * BLOCK);
  const file = volume.writeFile('new', contents);
  volume.fs.fsync();
  expect(volume.readFile(file).equals(contents)).toBe(true);
  expectWholeCopy();
});

test.each([128, 1200])('a source of %i blocks can be deleted, and its zones collected', (blocks) => {
  const { volume, expectWholeCopy } = withDamagedLayers(blocks);
  volume.fs.unlink(ROOT, Buffer.from('source'));
  volume.idle();
  const step = volume.store.collect();
  while (!step().done);
  expect(step().copiedBytes).toBeGreaterThan(0);
  expectWholeCopy();
});

test('a write over a block that may be lent is refused, also where a deletion hides it', () => {
  const { volume, random, source, expectWholeCopy } = withDamagedLayers(1200);
  const write = () => volume.fs.write(source, 0, random.bytes(BLOCK));
  expect(write).toThrow(Damage);
  volume.fs.setattr(source, { size: 0 });
  expect(write).toThrow(Damage);
  volume.fs.fsync();
  expectWholeCopy();
});
