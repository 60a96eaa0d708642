import { describe, expect, it } from 'vitest';
import { NO_PAGE } from '../../../src/index/cache/cache-policy.js';
import { TwoPools } from '../../../src/index/cache/two-pools.js';
import { TwoStack } from '../../../src/index/cache/two-stack.js';
import { recordedTrace } from '../../../src/lab/cache/recorded.js';
import { simulate } from '../../../src/lab/cache/simulate.js';
import { syntheticTrace } from '../../../src/lab/cache/synthetic.js';
import { newPolicy, play } from './fixture.js';

const SMALL = { pages: 8192, frames: 256, accesses: 120_000, readSkew: 0.8, writeSkew: 1.2, seed: 1 };

it("follows the paper's Table 2", () => {
  const [A, B, C, D, X, Y] = [1, 2, 3, 4, 5, 6];
  const policy = newPolicy('fd-buffer', 2);
  play(policy, `r${Y} r${X}`);
  const requests = [[A, true], [B, true], [C], [D], [C], [D], [C], [B, true], [A]];
  // Eight misses and one hit. Only A is evicted dirty.
  const victims = [Y, A, X, C, D, C, D, NO_PAGE, C];
  expect(requests.map(([page, write = false]) => policy.access(page, write))).toEqual(victims);
});

describe('the pools (Algorithms 1 and 2)', () => {
  it('give a read a dirty frame only while the dirty pool is over its target', () => {
    expect(play(new TwoPools(4, 2), 'r1 w2 w3 w4 r5 r6')).toEqual([2, 1]);
  });

  it('give a write a clean frame only while the clean pool is over its target', () => {
    expect(play(new TwoPools(4, 2), 'w1 r2 r3 r4 w5 w6')).toEqual([2, 1]);
  });

  it('move a page that is written, and one that is written out, but not one that is read', () => {
    const pools = new TwoPools(4, 2);
    expect(play(pools, 'r1 r2 w3 w4 w1 r3 r5')).toEqual([4]);
    pools.cleaned(3);
    expect(play(pools, 'r6 r7 r8')).toEqual([2, 5, 3]);
  });
});

describe('the Two-Stack estimator (Algorithms 3 and 4)', () => {
  /** The misses that the last access adds for clean pools of 1, 2 and 3 frames in 4. */
  function lastMisses(before, last) {
    const estimator = new TwoStack(4);
    play(estimator, before);
    estimator.age(0);
    play(estimator, last);
    const predictions = estimator.predict();
    return { reads: predictions.map(({ reads }) => reads), writes: predictions.map(({ writes }) => writes) };
  }

  it('counts a hit for the pools that reach as deep as the page lies', () => {
    expect(lastMisses('r1 r2', 'r1').reads).toEqual([1, 0, 0]);
    expect(lastMisses('w1 w2', 'w1')).toEqual({ reads: [0, 0, 1], writes: [0, 0, 1] });
  });

  it('follows Figure 1: a page read from deep in the dirty stack is clean where that pool had lost it', () => {
    expect(lastMisses('w1 w2 r1', 'w1')).toEqual({ reads: [0, 0, 0], writes: [0, 0, 1] });
    // Three more reads push it out of the one clean pool that had it.
    expect(lastMisses('w1 w2 r1 r7 r8 r9', 'r1').reads).toEqual([0, 0, 1]);
  });

  it.each([
    ['few writes', () => syntheticTrace(SMALL, () => 0.15)],
    ['many writes', () => syntheticTrace(SMALL, () => 0.7)],
    ['hot reads', () => syntheticTrace({ ...SMALL, readSkew: 1.2, writeSkew: 0.6, frames: 100 }, () => 0.3)],
    ['the filesystem', () => ({ ...recordedTrace(0.25), frameCount: 32 })],
  ])('predicts real runs of each split: %s', (_name, makeTrace) => {
    const trace = makeTrace();
    const estimator = new TwoStack(trace.frameCount);
    trace.pages.forEach((page, at) => {
      if (at === Math.ceil(trace.pages.length / 6)) estimator.age(0);
      estimator.access(page, trace.writes[at] === 1);
    });
    const predictions = estimator.predict();
    expect(predictions).toHaveLength(Math.min(32, trace.frameCount) - 1);
    for (const { cleanFrames, reads, writes } of predictions) {
      // A pool lends the other a frame for a moment, which the stacks do not see. That matters in a pool of one or two.
      const tolerance = Math.min(cleanFrames, trace.frameCount - cleanFrames) > 2 ? 0.15 : 0.5;
      const real = simulate(
        trace,
        () => 1,
        () => new TwoPools(trace.frameCount, cleanFrames),
      );
      expect(Math.abs(reads / real.reads - 1), `reads with ${cleanFrames} clean`).toBeLessThan(tolerance);
      expect(Math.abs(writes / real.writes - 1), `writes with ${cleanFrames} clean`).toBeLessThan(tolerance);
    }
  });
});

describe('the advisor', () => {
  function targetAfter(policy, setup, writeShare) {
    const { pages, writes } = syntheticTrace({ ...SMALL, accesses: 20_000, ...setup }, () => writeShare);
    pages.forEach((page, at) => policy.access(page, writes[at] === 1));
    return policy.cleanTarget / SMALL.frames;
  }

  it('follows a change of workload, there and back', () => {
    const policy = newPolicy('fd-buffer', SMALL.frames);
    expect(targetAfter(policy, { readSkew: 1, writeSkew: 0 }, 0.05)).toBeGreaterThan(0.8);
    expect(targetAfter(policy, { readSkew: 0, writeSkew: 1 }, 0.5)).toBeLessThan(0.1);
    expect(targetAfter(policy, { readSkew: 1, writeSkew: 0 }, 0.05)).toBeGreaterThan(0.8);
  });

  it('follows a change of asymmetry', () => {
    let asymmetry = 128;
    const policy = newPolicy('fd-buffer', SMALL.frames, { writeCost: () => asymmetry });
    const setup = { readSkew: 1, writeSkew: 0.5 };
    const dear = targetAfter(policy, setup, 0.05);
    asymmetry = 1;
    expect(targetAfter(policy, setup, 0.05)).toBeGreaterThan(dear + 0.25);
  });
});
