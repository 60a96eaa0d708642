import { describe, expect, it } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { NO_PAGE } from '../../../src/index/cache/cache-policy.js';
import { CACHE_POLICY_NAMES } from '../../../src/index/cache/registry.js';
import { newPolicy, play } from './fixture.js';

describe.each(CACHE_POLICY_NAMES)('%s', (name) => {
  it.each([1, 2, 3, 33, 500])('evicts one resident page exactly when it must, with %i frames', (frames) => {
    const random = new Random(frames);
    const dirty = new Set();
    const policy = newPolicy(name, frames, {
      clusterOf: (page) => page % 7,
      writeOut: (page) => dirty.has(page) || expect.fail(`page ${page} is written out, but not dirty`),
    });
    const resident = new Set();
    for (let step = 0; step < 20_000; step++) {
      const page = random.pick([0, 2 ** 31 - frames, 2 ** 32 - frames - 1]) + random.below(frames + 1);
      const action = random.below(20);
      if (action < 2) {
        dirty.delete(page);
        if (action === 0) policy.cleaned(page);
        else policy.forget(page);
        if (action === 1) resident.delete(page);
        continue;
      }
      const mustEvict = !resident.has(page) && resident.size === frames;
      const victim = policy.access(page, action < 9);
      if (mustEvict ? !resident.delete(victim) : victim !== NO_PAGE) expect.fail(`step ${step} evicts ${victim}`);
      resident.add(page);
      dirty.delete(victim);
      if (action < 9) dirty.add(page);
    }
    expect(policy.name).toBe(name);
    expect(policy.cleanTarget).toBeLessThanOrEqual(frames);
  });
});

it('refuses a name that it does not know', () => {
  expect(() => newPolicy('fdbuffer', 4)).toThrow('did you mean fd-buffer?');
  expect(() => newPolicy('constructor', 4)).toThrow('is not a cache policy');
});

it('lru evicts in order of last use, dirty or not', () => {
  expect(play(newPolicy('lru', 3), 'w1 r2 r3 r2 r4 r5 r6')).toEqual([1, 3, 2]);
});

describe('cflru', () => {
  it('takes a clean page of the older half before an older dirty one', () => {
    expect(play(newPolicy('cflru', 4), 'w1 r2 r3 r4 r5 r6')).toEqual([2, 3]);
  });

  it('takes a dirty page before a clean one of the working region', () => {
    expect(play(newPolicy('cflru', 4), 'w1 w2 r3 r4 r5')).toEqual([1]);
  });

  it('counts a page as clean once it is written out', () => {
    const policy = newPolicy('cflru', 4);
    play(policy, 'w1 w2 r3 r4');
    policy.cleaned(2);
    expect(play(policy, 'r5')).toEqual([2]);
  });
});

describe('cfdc', () => {
  const cfdc = () => newPolicy('cfdc', 16, { clusterOf: (page) => page >> 2 });
  const OTHERS = 'w100 w200 w300 w400 w500 w600 w700 w800';

  it("empties the paper's sequential cluster before its random one, though that is older", () => {
    const policy = cfdc();
    play(policy, `w7 w0 w5 w1 w4 w2 w6 w3 ${OTHERS}`);
    expect(play(policy, 'w900 w1000 w1100 w1200 w1300')).toEqual([0, 1, 2, 3, 7]);
  });

  it('keeps a cluster longer after a hit in it', () => {
    const policy = cfdc();
    play(policy, `w0 w1 w2 w3 w7 w5 w4 w6 ${OTHERS} r3`);
    expect(play(policy, 'w900')).toEqual([7]);
  });
});

describe('casa', () => {
  it('moves its target by the cost saved, times the ratio of the pools', () => {
    const policy = newPolicy('casa', 10, { writeCost: () => 3 });
    play(policy, 'r1 r2 w3 w4 w5 w6 w7 w8 w9 w10');
    // A clean hit adds 1/4 × 8/2, a dirty write takes 3/4 × 2/8, and a read of a dirty page changes nothing.
    play(policy, 'r1 r1 r1 r3');
    expect(policy.cleanTarget).toBe(3);
    play(policy, 'w3 w3 w3 w3 w3');
    expect(policy.cleanTarget).toBe(2);
    expect(play(policy, 'r11 r12')).toEqual([4, 2]);
  });
});

describe('sawc', () => {
  it('writes out, with a victim, those of its cluster that change no more often', () => {
    const written = [];
    const policy = newPolicy('sawc', 4, { clusterOf: (page) => page >> 2, writeOut: (page) => written.push(page) });
    expect(play(policy, 'w0 w1 w1 w2 w4 w8')).toEqual([0]);
    expect(written).toEqual([0, 2]);
  });
});
