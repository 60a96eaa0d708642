// A finish fills what is left of its zone, which takes a ZN540 up to 0.9 s, and every request would wait for it.
import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { geometryOf, Rig } from './fixture.js';

it.each([1, 2])('never finishes a zone with over a block left, while it writes and collects: seed %i', (seed) => {
  const [zoneBlocks, blocks, random] = [16, 1000, new Random(seed)];
  const rig = new Rig({ geometry: geometryOf(160, zoneBlocks) });
  const object = rig.newObject();
  const blocksLeft = [];
  rig.device.onCommand = (command, zone) => {
    if (command === 'finish') blocksLeft.push(zoneBlocks - rig.device.report(zone).writtenBlocks);
  };
  for (let done = 0; done < 6 * blocks; done++) {
    rig.write(object, random.below(blocks), 1);
    if (random.chance(0.1)) rig.store.commit();
    rig.timeMs += random.below(20);
    if (random.chance(0.01)) rig.idle();
  }
  const { writes, delayedWrites } = rig.store.stats();
  expect(writes.gcBytes).toBeGreaterThan(0);
  expect(delayedWrites.checkpoints).toBeGreaterThan(10);
  expect(blocksLeft.filter((left) => left > 1)).toEqual([]);

  for (const stream of rig.store.engine.log.streams) stream.seal();
  expect(Math.max(...blocksLeft), 'an early finish would have been seen').toBeGreaterThan(1);
});
