import { expect, test, vi } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { replay } from '../../../src/lab/replay/replay.js';
import { Zipf } from '../../../src/lab/zipf.js';
import { SepBit } from '../../../src/log/placement/sepbit.js';

const random = new Random(1);
const zipf = new Zipf(1024, 0.9);
const request = () => `${random.below(2)},W,${zipf.draw(random) * 8192},${random.pick([4096, 8000])},0\n`;
const trace = [Buffer.from(Array.from({ length: 12_000 }, request).join(''))];

test.each([
  ['nosep', 'greedy', 16],
  ['sepbit', 'cost-benefit', 32],
  ['adaptive', 'settled', 32],
  ['fk', 'greedy', 32],
  ['sepgc', 'cost-benefit', 256],
])(
  'the engine copies what the model does: %s, %s, segments of %i blocks',
  async (placement, victim, segmentBlocks) => {
    const options = { placements: [placement], victims: [victim], segmentBlocks, garbageShare: 0.15 };
    const [model] = (await replay(trace, options)).rows;
    const [engine] = (await replay(trace, { ...options, engine: true })).rows;
    expect(engine.userBlocks).toBe(model.userBlocks);
    expect(model.gcBlocks).toBeGreaterThan(1000);
    expect(Math.abs(engine.gcBlocks / model.gcBlocks - 1)).toBeLessThan(0.05);
    expect(Math.min(engine.indexBytes, engine.journalBytes)).toBeGreaterThan(0);
    const { userBlocks, gcBlocks, indexBytes, journalBytes, otherBytes } = engine;
    expect((userBlocks + gcBlocks) * 4096 + indexBytes + journalBytes + otherBytes).toBe(engine.deviceBytes);
  },
  120_000,
);

test('a policy hears of zones that die by themselves when the model would tell it', async () => {
  // Bursts over a small range kill whole zones, and the first fill keeps the trigger quiet for long after.
  const burst = (index) => (index % 4 === 0 ? random.below(512) * 8 : (index % 16) * 8);
  const lines = Array.from({ length: 1500 }, (_, index) => `0,W,${burst(index) * 4096},${3 * 4096},0\n`);
  const bursts = [Buffer.from(`0,W,0,${4096 * 4096},0\n${lines.join('')}`)];
  const heard = async (engine) => {
    const spy = vi.spyOn(SepBit.prototype, 'segmentCollected');
    await replay(bursts, {
      placements: ['sepbit'],
      victims: ['greedy'],
      segmentBlocks: 16,
      garbageShare: 0.15,
      engine,
    });
    const times = spy.mock.calls.map(([now]) => now);
    spy.mockRestore();
    return times;
  };
  expect(await heard(true)).toEqual(await heard(false));
}, 120_000);
