import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { FutureKnowledge } from '../../src/lab/replay/future-knowledge.js';
import { LogModel } from '../../src/lab/replay/log-model.js';
import { Zipf } from '../../src/lab/zipf.js';
import { WriteKind } from '../../src/log/placement/placement.js';
import { createPlacement } from '../../src/log/placement/registry.js';
import { createVictimPolicy } from '../../src/log/victim/registry.js';

const BLOCKS = 16_384;

/** `adaptive` runs with `settled`, and the others with `cost-benefit`, unless a victim is given. */
function copies(blocks, name, segmentBlocks = 64, { victim, kindAt } = {}) {
  const model = new LogModel({
    createPlacement: (context) =>
      name === 'fk' ? new FutureKnowledge(blocks, context) : createPlacement(name, context),
    victim: createVictimPolicy(victim ?? (name === 'adaptive' ? 'settled' : 'cost-benefit')),
    segmentBlocks,
    trigger: { garbageShare: 0.15 },
  });
  for (const [time, block] of blocks.entries()) {
    model.write(block, kindAt?.(time));
    model.endRequest();
  }
  expect(model.userBlocks).toBe(blocks.length);
  return model.gcBlocks;
}

/** One sequential fill, then ten times as many rewrites. */
function trace(draw) {
  const random = new Random(1);
  let last = 0;
  return Uint32Array.from(
    { length: 11 * BLOCKS },
    (_, time) => (last = time < BLOCKS ? time : draw(random, time, last)),
  );
}

it('copies the live blocks of a sealed segment once garbage passes its share', () => {
  expect(copies([0, 1, 2, 3, 4, 5, 0], 'nosep', 4)).toBe(0);
  expect(copies([0, 1, 2, 3, 4, 5, 0, 1], 'nosep', 4)).toBe(2);
});

it('ranks the policies on a skewed load', () => {
  const zipf = new Zipf(BLOCKS, 1);
  const blocks = trace((random) => zipf.draw(random));
  const [nosep, sepgc, sepbit, adaptive, fk] = ['nosep', 'sepgc', 'sepbit', 'adaptive', 'fk'].map((name) =>
    copies(blocks, name),
  );
  expect(sepgc).toBeLessThan(nosep);
  expect(sepbit).toBeLessThan(sepgc);
  expect(fk).toBeLessThan(sepgc);
  expect(adaptive).toBeLessThan(0.8 * sepbit);
});

it.each([
  ['uniform rewrites', (random) => random.below(BLOCKS)],
  [
    'rewrites in bursts',
    (random, _time, last) => (random.chance(0.6) ? last : Math.floor(random.fraction() ** 3 * BLOCKS)),
  ],
  [
    'a drifting hot set',
    (random, time) => (random.chance(0.8) ? ((time >> 3) + random.below(750)) % BLOCKS : random.below(BLOCKS)),
  ],
])('adaptive keeps up with SepBIT on %s', (_name, draw) => {
  const blocks = trace(draw);
  expect(copies(blocks, 'adaptive')).toBeLessThan(1.05 * copies(blocks, 'sepbit'));
});

it.each([WriteKind.Tail, WriteKind.Large])('adaptive learns that writes of kind %i die soon', (kind) => {
  // Every other block is written again after eight segments.
  const blocks = trace((random) => random.below(BLOCKS));
  const isBrief = (time) => time % 2 === 0 && Math.floor(time / 512) % 2 === 0;
  for (let time = BLOCKS; time + 512 < blocks.length; time++) if (isBrief(time)) blocks[time + 512] = blocks[time];
  const kindAt = (time) => (time >= BLOCKS && isBrief(time) ? kind : WriteKind.Small);
  expect(copies(blocks, 'adaptive', 64, { kindAt })).toBeLessThan(0.9 * copies(blocks, 'adaptive'));
});

it('settled waits for segments that are still emptying', () => {
  // Sweeps over several ranges each empty a segment bit by bit, while random writes leave garbage that stays.
  const blocks = trace((random, time) =>
    random.chance(0.1) ? random.below(BLOCKS) : (time % 8) * 256 + (Math.floor(time / 8) % 256),
  );
  expect(copies(blocks, 'sepbit', 64, { victim: 'settled' })).toBeLessThan(copies(blocks, 'sepbit'));
});
