// How the collector's steps are shared among operations. Here they gain nothing, so free zones stay as low as they are.
import { afterEach, expect, it, vi } from 'vitest';
import { Collector } from '../../src/store/collect/collector.js';
import { BLOCK, geometryOf } from './fixture.js';
import { Ledger } from './ledger.js';
import { takeZones, useUpZones, wearOutZones } from './probes.js';

afterEach(() => vi.restoreAllMocks());

/** Returns the means to count the steps that some work takes. */
function countingSteps(rig, hasVictim = true) {
  const step = vi.spyOn(Collector.prototype, 'step').mockReturnValue(hasVictim);
  return (work = () => rig.newObject()) => {
    step.mockClear();
    work();
    return step.mock.calls.length;
  };
}

/** An operation has just enough zones, and a commit has sent on blocks that are worth ten steps. */
function inDebt(rig = new Ledger()) {
  rig.newObject();
  takeZones(rig, rig.store.engine.levels.operation);
  rig.log.appendedBlocks += 256;
  return rig;
}

it("shares what a commit has run up among the operations after it, on top of a write's own share", () => {
  const rig = inDebt();
  const stepsOf = countingSteps(rig);
  rig.store.engine.counters.requestedBytes += 64 * BLOCK;
  expect([stepsOf(), stepsOf(), stepsOf(), stepsOf()]).toEqual([5, 3, 2, 0]);
});

it('forgets what is owed if there is nothing to collect', () => {
  const stepsOf = countingSteps(inDebt(), false);
  expect([stepsOf(), stepsOf()]).toEqual([1, 0]);
});

it('forgets it once there are zones enough', () => {
  const rig = inDebt();
  const stepsOf = countingSteps(rig);
  expect(stepsOf()).toBe(3);
  rig.store.grow(200);
  expect(stepsOf()).toBe(0);
});

it("takes an operation's share ahead if it is asked to, and not again when that comes", () => {
  const rig = inDebt();
  const stepsOf = countingSteps(rig);
  expect([stepsOf(() => rig.store.payAhead()), stepsOf(), stepsOf()]).toEqual([3, 0, 3]);
});

it('wins the zones for an operation ahead too, but does not try again where none can be won', () => {
  const rig = new Ledger();
  const { levels } = rig.store.engine;
  useUpZones(rig, levels.operation - 1);
  rig.store.payAhead();
  expect(rig.log.zones.freeCount).toBeGreaterThanOrEqual(levels.operation);
  wearOutZones(rig, levels.operation - 1);
  rig.newObject();
  expect(countingSteps(rig, false)(() => rig.store.payAhead())).toBe(0);
});

// Its blocks make zones look fuller than they are.
it.each([
  [1, 'has'],
  [0, 'lacks'],
])('takes %i steps on a pending free first, if the index %s zones', (steps) => {
  const rig = new Ledger();
  for (let chunk = 0; chunk < 40; chunk++) rig.putNoise(32 * chunk, 1);
  rig.clear(0, 32 * 40);
  inDebt(rig);
  const step = vi.spyOn(rig.store.engine.frees, 'step');
  if (steps === 0) useUpZones(rig, rig.store.engine.levels.index - 1);
  countingSteps(rig)();
  expect(step).toHaveBeenCalledTimes(steps);
});

it.each([
  [true, 8],
  [false, 1],
])('takes a few steps at most to win zones for a buffer that pays (with a victim: %s)', (hasVictim, steps) => {
  const rig = new Ledger({ geometry: geometryOf(512, 16), bufferBytes: 2 ** 20 });
  const { engine } = rig.store;
  for (const block of [0, 100]) rig.putNoise(block, 1);
  takeZones(rig, engine.levels.rest + 1);
  engine.absorption.pays = true;
  expect(countingSteps(rig, hasVictim)()).toBe(steps);
});
