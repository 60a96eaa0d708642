import { describe, expect, it } from 'vitest';
import { AGE_BINS, LifeTable } from '../../src/log/placement/life-table.js';
import { NEVER } from '../../src/log/placement/placement.js';
import { createPlacement, PLACEMENT_NAMES } from '../../src/log/placement/registry.js';
import { createVictimPolicy } from '../../src/log/victim/registry.js';
import { ZoneTable } from '../../src/log/zone-table.js';

const create = (name) => createPlacement(name, { segmentBlocks: 16, liveBlocks: () => 1024 });

describe("SepBIT's Algorithm 1", () => {
  /** Class-1 segments that lived 90 and 110 by turns. */
  function taught(segments) {
    const sepbit = create('sepbit');
    for (let count = 0; count < segments; count++) {
      sepbit.segmentCollected(1000, 0, count % 2 ? 890 : 910, 0);
      sepbit.segmentCollected(1000, 3, 0, 0);
    }
    return sepbit;
  }
  const userClasses = (sepbit) => [99, 100].map((lifespan) => sepbit.classOfUserWrite(5000, 5000 - lifespan, 0, 0));

  it('starts with an infinite threshold, and sets it to the mean of each 16 class-1 segments (lines 1 to 7)', () => {
    expect(userClasses(taught(15))).toEqual([0, 0]);
    const sepbit = taught(16);
    expect(userClasses(sepbit)).toEqual([0, 1]);
    for (let count = 0; count < 16; count++) sepbit.segmentCollected(1000, 0, 950, 0);
    expect(userClasses(sepbit)).toEqual([1, 1]);
  });

  it('takes a new block for long-lived', () => {
    expect(taught(0).classOfUserWrite(0, NEVER, 0, 0)).toBe(1);
  });

  it("gives each group of files its own class for first writes, and no other's", () => {
    const classes = (writtenAt) =>
      [0, 1, 2, 3].map((group) => taught(16).classOfUserWrite(500, writtenAt, 0, 0, 0, group));
    expect(classes(NEVER)).toEqual([1, 7, 6, 0]);
    expect(classes(0)).toEqual([1, 1, 1, 1]);
  });

  it('sends copies from class 1 to class 3, and others by age (lines 24 to 30)', () => {
    const sepbit = taught(16);
    const classes = (from) =>
      [0, 399, 400, 1599, 1600].map((age) => sepbit.classOfCollectedWrite(5000, 5000 - age, 0, from));
    expect(classes(0)).toEqual([2, 2, 2, 2, 2]);
    expect(classes(1)).toEqual([3, 3, 4, 4, 5]);
  });
});

it('DAC promotes on a write and demotes on a copy', () => {
  const dac = create('dac');
  expect([0, 4, 5].map((hint) => dac.classOfUserWrite(9, 1, hint, hint))).toEqual([1, 5, 5]);
  expect([0, 5].map((hint) => dac.classOfCollectedWrite(9, 1, hint, hint))).toEqual([0, 4]);
});

it('WARCIP moves a cluster to the intervals that it gets', () => {
  const warcip = create('warcip');
  const classOf = (interval) => warcip.classOfUserWrite(10_000, 10_000 - interval, 0, 0);
  expect([10, 170].map(classOf)).toEqual([0, 2]);
  for (let count = 0; count < 100; count++) classOf(150);
  expect(classOf(170)).toBe(1);
});

it.each(PLACEMENT_NAMES)('%s gives a class and a byte, whatever it was restored from', (name) => {
  for (const nonsense of [NaN, -Infinity, 1e300, -5]) {
    const placement = create(name);
    placement.restore(placement.save().map(() => nonsense));
    for (let hint = 0; hint < 256; hint += 5) {
      for (const place of ['classOfUserWrite', 'classOfCollectedWrite']) {
        // A damaged entry may be from the future.
        const placementClass = placement[place](2 ** 40, hint % 2 ? 2 ** 47 : hint, hint, hint % 8);
        expect([...Array(placement.classCount).keys()]).toContain(placementClass);
        expect(placement.hint & 0xff).toBe(placement.hint);
      }
    }
  }
});

it('cost-benefit prefers an old segment to a slightly emptier young one, and greedy does not', () => {
  const prefersOld = (name) =>
    createVictimPolicy(name).score(0.4, 10_000, 0) > createVictimPolicy(name).score(0.5, 100, 0);
  expect(['cost-benefit', 'greedy'].map(prefersOld)).toEqual([true, false]);
});

it('settled prefers a quiet segment to an emptier one that is still dying, and a dead one to both', () => {
  const { score } = createVictimPolicy('settled');
  expect(score(0.4, 1000, 1000)).toBeGreaterThan(score(0.7, 1000, 10));
  expect(score(1, 0, 0)).toBe(Infinity);
});

it('a life table learns from the living as well as from the dead', () => {
  const table = new LifeTable(3, 16);
  // Blocks of context 0 live for 1,024 writes, those of 1 for ever, and 2 has none.
  for (let now = 0; now < 65_536; now++) {
    if (now % 16 === 0) table.advance(now, 16);
    table.born(now % 2);
    if (now % 2 === 0 && now >= 1024) table.died(0, now - 1024);
  }
  const lifeOf = (context, age) => {
    const lives = new Float64Array(AGE_BINS);
    table.expectLives(context, 100, lives);
    return 2 ** lives[table.binOf(age)];
  };
  expect(Math.abs(Math.log2(lifeOf(0, 900) / 1024))).toBeLessThan(1);
  expect(Math.abs(Math.log2(lifeOf(0, 0) / 1024))).toBeLessThan(1);
  expect(lifeOf(1, 0)).toBeGreaterThan(32_768);
  expect(lifeOf(2, 0)).toBeLessThan(lifeOf(0, 0));
});

it("a zone's time of death follows a burst of rewrites, but takes one deletion for one death", () => {
  const diedAt = (isDeletion) => {
    const zones = new ZoneTable({ zoneCount: 3, zoneSizeBlocks: 64, zoneCapacityBlocks: 64 }, () => 1600);
    const segment = Object.assign(zones.segments[2], { liveBytes: 64 * 4096 });
    for (let block = 0; block < 48; block++) zones.release(128 + block, 4096, isDeletion);
    return segment.diedAt;
  };
  expect(diedAt(true)).toBe(100);
  expect(diedAt(false)).toBeGreaterThan(1500);
});
