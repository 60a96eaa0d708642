// When runs get their second copies and dead zones are given up, and what each of those costs.
import { expect, it, vi } from 'vitest';
import { Journal } from '../../src/log/journal.js';
import { destroy } from '../crash/damage.js';
import { BLOCK, geometryOf } from './fixture.js';
import { Ledger } from './ledger.js';
import { committerOf, journalZoneOf, recoveryOf, takeZones, useUpZones } from './probes.js';

const ROOMY = { geometry: geometryOf(128, 128) };

function commitCell(rig, bytes = 10) {
  rig.change((store) => store.put(rig.object, 5, 0, rig.noise(bytes)));
  rig.store.commit();
}

const isSecured = (rig) => {
  const { copy, journal } = recoveryOf(rig);
  return journal.endsAtAnchor || copy.secured >= journal.reachedSequence;
};

it('copies a stream of commits every five seconds, and no more often', () => {
  const rig = new Ledger(ROOMY);
  const securedAt = [];
  while ((rig.timeMs += 500) <= 16_000) {
    commitCell(rig);
    rig.idle();
    if (isSecured(rig)) securedAt.push(rig.timeMs);
  }
  expect(securedAt).toEqual([5000, 10_000, 15_000]);
});

it.each([
  ['keeps a small dead zone for a later commit', 16, () => {}, false],
  ['gives it up if the copy costs little beside it', 128, () => {}, true],
  ['gives it up after five seconds', 16, (rig) => (rig.timeMs += 5000), true],
  ['gives it up if the host is short of room', 16, ({ device }) => (device.isHostShort = () => true), true],
  ['gives it up if zones are short', 16, (rig) => takeZones(rig, rig.store.engine.levels.operation - 1), true],
])('a commit %s', (_name, zoneBlocks, prepare, isReleased) => {
  const rig = new Ledger({ geometry: geometryOf(zoneBlocks === 16 ? 50 : 64, zoneBlocks) });
  const { zones } = rig.log;
  for (let commits = 0; commits < 3; commits++) commitCell(rig, 200);
  rig.newObject();
  useUpZones(rig, zones.freeCount - 1);
  prepare(rig);
  rig.store.commit();
  expect([zones.dead.size === 0, isSecured(rig)]).toEqual([isReleased, isReleased]);
});

it('gives up a dead zone a second after the last commit, and otherwise writes no run to seal', () => {
  const rig = new Ledger();
  const { counters } = rig.store.engine;
  const runsToSeal = (deadCount) => {
    useUpZones(rig, rig.log.zones.freeCount - deadCount);
    commitCell(rig);
    const { runs } = counters;
    rig.timeMs += 1000;
    rig.idle();
    return counters.runs - runs;
  };
  expect([runsToSeal(0), runsToSeal(1), rig.log.zones.dead.size]).toEqual([0, 1, 0]);
});

it.each([
  ['it is smaller than they are', 110, () => {}],
  ['they would take the zones that a commit needs', 40, (rig) => useUpZones(rig, rig.store.engine.levels.commit)],
])('makes a checkpoint in the place of the copies if %s', (_name, commits, prepare) => {
  const rig = new Ledger({ geometry: geometryOf(96, 16) });
  const { budget, counters } = rig.store.engine;
  Object.assign(budget, { journalBytes: Infinity });
  const { checkpoints } = counters;
  while (commits-- > 0) commitCell(rig, 200);
  prepare(rig);
  expect(counters.checkpoints).toBe(checkpoints);
  rig.timeMs += 1000;
  rig.store.step();
  expect([counters.checkpoints - checkpoints, isSecured(rig)]).toEqual([1, true]);
});

it('closes with a checkpoint and no run, and copies only that', () => {
  const rig = new Ledger(ROOMY);
  for (let commits = 0; commits < 20; commits++) commitCell(rig, 200);
  rig.newObject();
  expect(rig.writesOf(() => rig.store.close()).journalBytes).toBeLessThanOrEqual(3 * 2 * BLOCK);
  expect(recoveryOf(rig).copy.bytes).toBeLessThanOrEqual(2 * BLOCK);
});

it('does other work while a flush is on its way, and is durable when it returns', () => {
  const rig = new Ledger();
  const events = [];
  rig.device.startFlush = () => events.push('started');
  rig.device.onCommand = (command) => void (command === 'flush' && events.push('flushed'));
  rig.store.commit(() => events.push('meanwhile'));
  expect(events).toEqual(['started', 'meanwhile', 'flushed']);
});

it.each([true, false])('posts a flush only if the device can (%s), and waits otherwise', (canPost) => {
  const rig = new Ledger();
  if (!canPost) rig.device.postFlush = undefined;
  const { flush } = rig.device.counts;
  expect([rig.store.postCommit() !== undefined, rig.device.counts.flush - flush]).toEqual([canPost, canPost ? 0 : 1]);
});

it('does not try again after a write that failed only once', () => {
  const rig = new Ledger();
  let writes = 0;
  rig.device.onCommand = (command) => (command === 'write' && writes++ === 0 ? 'fail' : undefined);
  expect(() => rig.store.commit()).toThrow(expect.objectContaining({ code: 'EIO' }));
  expect(writes).toBe(1);
});

it('stops trying, before all zones are used up, where each wears out under the journal', () => {
  const rig = new Ledger({ geometry: geometryOf(200, 16), singleCopy: true });
  const write = rig.device.write.bind(rig.device);
  rig.device.write = (address, data) => {
    rig.device.breakZone(Math.floor(address / 16), 'read-only');
    write(address, data);
  };
  expect(() => rig.store.commit()).toThrow(/worn out/);
  expect(rig.log.zones.freeCount).toBeGreaterThan(150);
});

it.each(['journal', 'copy'])('a scrub leaves a damaged zone of the %s behind, and finishes it', (chain) => {
  const rig = new Ledger(ROOMY);
  rig.sync();
  rig.idle();
  const zone = journalZoneOf(rig, chain);
  const scrub = () => {
    for (const steps = rig.store.checkCopies(); ;) {
      const { done, value } = steps.next();
      if (done) return value;
    }
  };
  // What lies before the checkpoint is of no use any more.
  rig.device.corrupt(zone * 128, (block) => block.fill(0));
  expect(scrub()).toBe(0);
  destroy(rig.device, zone, 'zeroed');
  const commands = [];
  rig.device.onCommand = (command, at) => void (at === zone && commands.push(command));
  expect(scrub()).toBe(1);
  expect([commands, recoveryOf(rig).mended]).toEqual([['finish', 'reset'], []]);
});

it('writes the copy of a large checkpoint as it goes, a MiB at a time', () => {
  const rig = new Ledger(ROOMY);
  const { journals } = committerOf(rig);
  const appendRun = vi.spyOn(Journal.prototype, 'appendRun');
  journals.beginCheckpoint();
  journals.main.appendCheckpoint(rig.noise(2.5 * 2 ** 20));
  const batches = appendRun.mock.calls.map(([payload]) => Math.round(payload.length / 2 ** 20));
  appendRun.mockRestore();
  expect(batches).toEqual([1, 1]);
});
