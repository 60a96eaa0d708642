import { expect, it } from 'vitest';
import { BLOCK, geometryOf, Rig } from './fixture.js';

it.each([0.05, 0.7])('spreads resets over all zones, at little cost, with cold data in %f of the volume', (share) => {
  const rig = new Rig({ geometry: geometryOf(64, 16) });
  const [cold, hot] = [rig.newObject(), rig.newObject()];
  const coldBlocks = Math.floor((share * rig.store.space().usableBytes) / BLOCK);
  rig.write(cold, 0, 1, coldBlocks);
  for (let round = 0; round < 4000; round++) {
    rig.write(hot, 0, 2, 45);
    rig.idle();
    if (round % 500 === 0) rig.remount();
  }
  const { wear, writes } = rig.store.stats();
  expect(wear.leastResets).toBeGreaterThan(wear.meanResets / 3);
  expect(wear.mostResets).toBeLessThan(1.5 * wear.meanResets);
  expect(writes.gcBytes).toBeLessThan(0.025 * writes.deviceBytes);
  expect(rig.read(cold, coldBlocks - 1)).toBe(1);
  rig.check();
});
