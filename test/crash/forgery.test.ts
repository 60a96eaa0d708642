// Numbers that no volume would hold, stored under valid checksums. Each is refused or mended, and none stops the daemon.
import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { repairVolume } from '../../src/fs/check/repair.js';
import { keyOf, Kind } from '../../src/store/keys.js';
import { State } from '../../src/store/objects/entry.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from '../fs/model.js';
import { geometryOf, TINY_SHAPE, Volume } from '../fs/volume.js';

/** A volume with one file, to which `forge` is done before it is unmounted. */
function forged(forge) {
  const volume = Volume.format(new MemoryDevice(geometryOf(256, 16)), TINY_SHAPE).mount();
  const file = volume.writeFile('file', new Random(1).bytes(40 * 16 * BLOCK));
  volume.fs.fsync();
  volume.store.operate('keep', () => forge(volume.store.engine, file, volume.store));
  return { volume: volume.unmount(), file };
}

function repair(volume) {
  repairVolume(volume.device, volume.check(), { now: volume.now, onLoss() {} });
  volume.assertClean();
}

test.each([
  ['clock', ({ log }) => (log.clock = 2 ** 48 - 1)],
  ['count of resets', ({ log }) => (log.zones.segments[9].generation = 2 ** 48 - 1)],
  ['last object', ({ counters }) => (counters.lastObject = 2 ** 48)],
])('a checkpoint whose %s would overflow is refused', (_name, forge) => {
  expect(() => forged(forge).volume.mount()).toThrow(/out of range|impossible number/);
});

test.each([2 ** 20, 2 ** 48 - 1])('damaged blocks that claim to be written at time %i can be discarded', (time) => {
  const { volume, file } = forged(({ map }, file) => {
    for (let start = 0; start < 40 * 16; start += 16) {
      map.open(file, start);
      for (const entry of map.entries) entry.setUnstored(State.Lost, time);
      map.update(file, start, 0xffff);
    }
  });
  repair(volume);
  expect(volume.mount().fs.getattr(file).blocks).toBe(0);
  volume.finish();
});

test('a chunk past the last block is left alone by the collector, and dropped by a repair', () => {
  const { volume, file } = forged(({ index: { tree } }, file, store) => {
    const key = keyOf(file, Kind.Chunk);
    tree.put(key, 2 ** 48 - 1, Buffer.from(tree.get(key, 0)));
    tree.delete(key, 0);
    store.discard(file, 16, 27);
  });
  const untouched = new Volume(volume.device.clone());
  const stray = () => volume.store.get(file, Kind.Chunk, 2 ** 48 - 1).toString('hex');
  volume.mount();
  const before = stray();
  for (const step = volume.store.collect(); !step().done;);
  expect([volume.store.writable, stray()]).toEqual([true, before]);
  repair(untouched);
});

test('a repair stops if the index is said to lie outside its zones', () => {
  const { volume } = forged(({ index, log }) => {
    const [group] = [...index.parts.table.groups()].filter(({ pages }) => pages.length > 0);
    const page = Buffer.alloc(BLOCK);
    log.read(group.pages[0], page);
    log.streams[0].padTail();
    index.parts.table.movePage(group.id, 0, log.streams[0].appendPiece(page, 'dataBytes', 1, 0) / BLOCK);
  });
  expect(() => repair(volume)).toThrow(/lies outside its zones/);
});
