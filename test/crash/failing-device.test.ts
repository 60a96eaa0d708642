// What goes wrong under a mounted volume. Failed commands at random moments are part of the power-cut simulator.
import { beforeEach, expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from '../fs/model.js';
import { errnoOf, geometryOf, TINY_SHAPE, Volume } from '../fs/volume.js';

const ZONE_BLOCKS = 16;
const CONTENTS = new Random(1).bytes(20 * BLOCK);
let volume: Volume;
let file: number;

beforeEach(() => {
  volume = Volume.format(new MemoryDevice(geometryOf(64, ZONE_BLOCKS)), TINY_SHAPE).mount({ atime: 'noatime' });
  file = volume.writeFile('kept', CONTENTS);
  volume.fs.fsync();
});

const addressOf = (block: number) => volume.store.extents(file, block, 1)[0].address;
const zoneOf = (block: number) => Math.floor(addressOf(block) / ZONE_BLOCKS);
const readErrno = (block: number) => errnoOf(() => volume.fs.read(file, block * BLOCK, Buffer.alloc(BLOCK)));

/** Writes the device over several times. */
function churn() {
  const random = new Random(2);
  const other = volume.writeFile('churn', random.bytes(100 * BLOCK));
  for (let count = 0; count < 3000; count++) {
    volume.fs.write(other, (count % 100) * BLOCK, random.bytes(BLOCK));
    if (count % 100 === 0) volume.fs.fsync();
  }
  volume.fs.unlink(ROOT, Buffer.from('churn'));
}

test.each(['write', 'flush'])('a failed %s is never retried and called a success', (failing) => {
  volume.writeFile('new', CONTENTS.subarray(0, BLOCK));
  volume.device.onCommand = (command) => (command === failing ? 'fail' : undefined);
  expect(errnoOf(() => volume.fs.fsync())).toBe('EIO');
  volume.device.onCommand = undefined;
  const { write, flush } = volume.device.counts;
  expect([errnoOf(() => volume.fs.fsync()), errnoOf(() => volume.writeFile('more', CONTENTS))]).toEqual([
    'EIO',
    'EROFS',
  ]);
  expect(volume.store.step()).toBe(Infinity);
  expect(volume.device.counts).toMatchObject({ write, flush });
  expect(volume.readFile(file).equals(CONTENTS)).toBe(true);
  volume.device.loseUnflushed();
  expect(volume.mount().readFile(file).equals(CONTENTS)).toBe(true);
  volume.finish();
});

test('an open zone that turns read-only is retired, and the writes go on', () => {
  volume.device.breakZone(zoneOf(19), 'read-only');
  churn();
  expect(volume.logged).toEqual([expect.stringContaining('retired')]);
  volume.fs.fsync();
  volume.device.restart();
  volume.mount();
  churn();
  expect(volume.readFile(file).equals(CONTENTS)).toBe(true);
  volume.finish();
});

test('an offline zone gives EIO for its own blocks only', () => {
  volume.device.breakZone(zoneOf(0), 'offline');
  expect([0, 14, 15, 19].map(readErrno)).toEqual(['EIO', 'EIO', undefined, undefined]);
  churn();
  expect(volume.unmount().check().problems).toEqual([
    { kind: 'data', message: `bytes 0 to ${15 * BLOCK - 1} are damaged`, files: ['/kept'] },
  ]);
});

test.each([
  ['flipped', (address: number) => volume.device.corrupt(address, (block) => (block[9] ^= 1))],
  ['unreadable', (address: number) => volume.device.makeUnreadable(address)],
])('the collector moves past a %s block, which stays damaged until it is overwritten', (_, spoil) => {
  const { generation } = volume.store.engine.log.zones.segments[zoneOf(3)];
  const segment = volume.store.engine.log.zones.segments[zoneOf(3)];
  spoil(addressOf(3));
  for (const data of [Buffer.alloc(4 * BLOCK), CONTENTS.subarray(4 * BLOCK, 8 * BLOCK)]) {
    volume.fs.write(file, 4 * BLOCK, data);
    volume.fs.fsync();
  }
  for (const step = volume.store.collect(); !step().done;);
  expect(segment.generation).toBeGreaterThan(generation);
  expect(volume.logged.join()).toContain(`block 3 of object ${file}`);
  expect([2, 3, 8].map(readErrno)).toEqual([undefined, 'EIO', undefined]);
  volume.fs.write(file, 3 * BLOCK, CONTENTS.subarray(3 * BLOCK, 4 * BLOCK));
  expect(volume.readFile(file).equals(CONTENTS)).toBe(true);
  volume.finish();
});
