import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { Stream } from '../../src/log/segment.js';
import { compareTwins } from '../../src/store/copies/compare.js';
import { geometryOf, Rig } from './fixture.js';

it('compares an open zone of the index with its twin, even while nothing in it is live', () => {
  const rig = new Rig({ geometry: geometryOf(200, 64) });
  const { log } = rig.store.engine;
  const [random, object] = [new Random(1), rig.newObject()];
  for (let cell = 0; cell < 100; cell++) rig.change(() => rig.store.put(object, 1, cell, random.bytes(200)));
  rig.store.commit();
  const { segment } = log.streams[Stream.Nodes];
  segment.liveBytes = 0;
  rig.device.corrupt(log.zones.startOf(segment), (block) => void (block[0] ^= 1));
  for (const steps = compareTwins(log); !steps.next().done;);
  expect([...log.twins.unsound.keys()]).toEqual([segment]);
});
