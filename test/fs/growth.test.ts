import { expect, test } from 'vitest';
import { UserError } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { MemoryDevice, PowerCut } from '../../src/zns/memory-device.js';
import { matchPrefix } from './comparison.js';
import { formatTiny, pickPolicies } from './settings.js';
import { errnoOf, geometryOf, TINY_SHAPE, Volume } from './volume.js';
import { Workload } from './workload.js';

function busyVolume(seed) {
  const random = new Random(seed);
  const volume = formatTiny(random).mount(pickPolicies(random));
  const workload = new Workload(volume, random, 2);
  workload.run(300);
  return { random, volume, workload, zoneCount: volume.device.geometry.zoneCount };
}

test.each([1, 2, 3])('seed %i grows between operations, and agrees with the model', (seed) => {
  const { volume, workload, zoneCount } = busyVolume(seed);
  for (const factor of [2, 8]) {
    volume.store.grow(factor * zoneCount);
    workload.run(400);
  }
  workload.model.makeDurable();
  volume.finish();
  matchPrefix(volume.mount({ atime: 'noatime' }), workload.model);
  expect(volume.store.stats().geometry.zoneCount).toBe(8 * zoneCount);
});

test('a power cut at any command leaves the old size or the new, and loses nothing that was durable', () => {
  const factors = new Set();
  for (let cutAt = 1, isCut = true; isCut; cutAt++) {
    const { random, volume, workload, zoneCount } = busyVolume(4);
    let commands = 0;
    volume.device.onCommand = () => (++commands === cutAt ? 'cut' : undefined);
    try {
      volume.store.grow(4 * zoneCount);
      isCut = false;
    } catch (error) {
      if (!(error instanceof PowerCut)) throw error;
    }
    volume.device.onCommand = undefined;
    volume.device.powerCut(random);
    volume.assertClean();
    matchPrefix(volume.mount({ atime: 'noatime' }), workload.model);
    factors.add(volume.store.stats().geometry.zoneCount / zoneCount);
    volume.finish();
  }
  expect([...factors]).toEqual([1, 4]);
});

test('a full volume can fill all of its new room', () => {
  const random = new Random(5);
  const volume = Volume.format(new MemoryDevice(geometryOf(64, 16)), TINY_SHAPE).mount();
  const fill = (name) => {
    for (let count = 0; errnoOf(() => volume.writeFile(`${name}${count}`, random.bytes(65536))) === undefined; count++);
    return volume.store.space();
  };
  const before = fill('old');
  volume.store.grow(256);
  const after = fill('new');
  expect(after.usedBytes).toBeGreaterThan(Math.max(4 * before.usableBytes, after.usableBytes - 65536));
  volume.finish();
});

test('what cannot be done is refused, and the volume goes on', () => {
  const volume = Volume.format().mount();
  const { zoneCount } = volume.device.geometry;
  expect(() => volume.store.grow(zoneCount - 1)).toThrow(/cannot shrink/);
  expect(() => volume.store.grow(2 ** 21)).toThrow(UserError);
  volume.device.grow = undefined;
  expect(() => volume.store.grow(2 * zoneCount)).toThrow(/drive has its own size/);
  volume.writeFile('later', Buffer.from('text'));
  volume.finish();
  expect(() => volume.mount({ readOnly: true }).store.grow(2 * zoneCount)).toThrow(/read-only/);
});
