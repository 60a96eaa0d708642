// What is done between operations keeps the next run, the next recovery and each caller's wait within bounds.
import { expect, it } from 'vitest';
import { MAX_UNFLUSHED_BYTES } from '../../src/store/budget.js';
import { BLOCK, geometryOf } from './fixture.js';
import { Ledger } from './ledger.js';

const waitingBlocks = ({ store }) => store.stats().buffer.waitingBytes / BLOCK;

it('commits before a run grows long, and reads a run of several frames', () => {
  const rig = new Ledger({ index: { bufferBytes: 2 ** 20 } });
  const { budget, counters, index } = rig.store.engine;
  let cells = 0;
  while (counters.runs === 0) {
    expect(index.runBytes).toBeLessThan(budget.runBytes + 1024);
    rig.change((store) => store.put(rig.object, 5, cells++, rig.noise(100)));
  }
  rig.crash();
  expect(cells * 100).toBeGreaterThan(BLOCK);
  expect(rig.store.get(rig.object, 5, cells - 2)).toHaveLength(100);
});

it.each([
  ['between operations', (rig) => rig.newObject()],
  ['while a commit empties the buffer', (rig) => rig.sync()],
])('flushes %s once recovery would have too much to read back', (name, work) => {
  const rig = new Ledger({ bufferBytes: 2 * BLOCK });
  const { device, log } = rig;
  rig.putNoise(0, 20);
  expect(log.unflushed.bytes).toBe(16 * BLOCK);
  log.unflushed.bytes += MAX_UNFLUSHED_BYTES;
  const flushes = device.counts.flush;
  work(rig);
  expect([device.counts.flush - flushes, log.unflushed.bytes]).toEqual([name.includes('commit') ? 2 : 1, 0]);
});

it('empties the buffer in steps for a commit that is due, and makes writers help', () => {
  const rig = new Ledger({ geometry: geometryOf(128, 64), bufferBytes: 2 ** 25 });
  rig.putNoise(0, 1024, 10);
  rig.timeMs += 5000;
  const left = [() => rig.store.step(), () => rig.newObject()].map((work) => (work(), waitingBlocks(rig)));
  expect(left).toEqual([768, 256]);
});

it('collects a little with each write, so that no write waits for a whole zone', () => {
  const rig = new Ledger({ geometry: geometryOf(32, 128), cacheBytes: 2 ** 20 });
  const blocks = Math.floor(rig.store.space().usableBytes / BLOCK) - 8;
  rig.write(rig.object, 0, 1, blocks);
  const copied = Array.from({ length: 4 * blocks }, () => {
    const before = rig.log.streams[0].writtenBytes;
    rig.write(rig.object, rig.random.below(blocks), 2);
    return (rig.log.streams[0].writtenBytes - before) / BLOCK - 1;
  });
  expect(copied.filter((count) => count > 0).length).toBeGreaterThan(20);
  expect(Math.max(...copied)).toBeLessThanOrEqual(32);
});

it('sends on what waits before it collects on request, and so copies nothing that has been replaced', () => {
  const rig = new Ledger({ bufferBytes: 2 ** 20 });
  rig.putNoise(0, 15);
  rig.sync();
  rig.clear(0, 10);
  rig.putNoise(10, 5);
  const { gcBytes } = rig.writesOf(() => {
    for (const step = rig.store.collect(); !step().done;);
    rig.store.close();
  });
  expect(gcBytes).toBe(0);
});

it('works off a pending free for a write that needs its space', () => {
  const rig = new Ledger({ geometry: geometryOf(128, 16) });
  const blocks = Math.floor(rig.store.space().usableBytes / BLOCK) - 30;
  for (let block = 0; block < blocks; block += 4)
    rig.change((store) => store.preallocate(rig.object, block, block + 4));
  rig.clear(0, blocks);
  expect(rig.store.engine.frees.count).toBe(1);
  rig.putNoise(2 * blocks, 200, 10);
  rig.verify();
});
