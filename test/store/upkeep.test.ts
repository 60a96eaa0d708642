// Work between operations starts only with the zones that it may need, is committed like any other, and comes to an end.
import { afterEach, describe, expect, it, vi } from 'vitest';
import { Refusal } from '../../src/base/errors.js';
import { Collector } from '../../src/store/collect/collector.js';
import { CheckpointSteps } from '../../src/store/commit/checkpoint-steps.js';
import { Committer } from '../../src/store/commit/committer.js';
import { MAX_PENDING_FILLS } from '../../src/store/objects/pending-fills.js';
import { Snapshots } from '../../src/store/sharing/snapshots.js';
import { BLOCK, geometryOf } from './fixture.js';
import { Ledger } from './ledger.js';
import { collectAll, committerOf, recoveryOf, useUpZones, wearOutZones, zero } from './probes.js';

/** Counts that say nothing of where the object's blocks lie. */
const SPARSE = { blocks: 1, endBlock: 0 };
const NO_SPACE = expect.objectContaining({ code: 'ENOSPC' });

afterEach(() => vi.restoreAllMocks());

const freeBlocks = ({ store }) => (store.space().usableBytes - store.space().usedBytes) / BLOCK;

/** It does the work before an operation, and changes nothing itself. */
function refusedOperation(rig) {
  const refuse = () => {
    throw new Refusal('EEXIST');
  };
  expect(() => rig.change(refuse)).toThrow('EEXIST');
}

function expectAllCommitted({ store }) {
  const { records, table } = store.engine.index.parts;
  store.commit();
  expect([table.eventCount, records.activeNodeCount]).toEqual([0, 0]);
}

function putCells(rig, count) {
  for (let cell = 0; cell < count; cell++) rig.change((store) => store.put(rig.object, 5, cell, rig.noise(200)));
}

/** Each leaves work that takes a step or more, and returns who takes those. */
const BACKLOGS = {
  'a pending free'(rig) {
    for (let chunk = 0; chunk < 80; chunk++) rig.putNoise(32 * chunk, 1);
    rig.clear(0, 32 * 80);
    return { worker: rig.store.engine.frees, isLeft: ({ frees }) => frees.count > 0 };
  },
  'a pending preallocation'(rig) {
    // Blocks that are there already are charged twice, until it has come to them.
    rig.putNoise(0, 40);
    rig.change((store) => store.promise(rig.object, 0, 80, SPARSE));
    return { worker: rig.store.engine.fills, isLeft: ({ fills }) => fills.count > 0 };
  },
  'a deleted snapshot'(rig) {
    const snapshots = new Snapshots(rig.store);
    rig.putNoise(0, 80);
    const snapshot = snapshots.create(Buffer.from('then'), 0);
    rig.putNoise(0, 80);
    snapshots.delete(snapshot);
    return { worker: rig.store.engine.sharing.sweep, isLeft: ({ sharing }) => sharing.sweep.isDue };
  },
};

/** Returns by how many zones each call of the method started short of the level. After each, zones are short. */
function watchShortfalls(rig, worker, method, level = 'operation') {
  const { engine } = rig.store;
  const [original, shortfalls] = [worker[method], []];
  vi.spyOn(worker, method).mockImplementation(function (...parameters) {
    shortfalls.push(Math.max(0, engine.levels[level] - engine.log.zones.freeCount));
    const result = original.apply(this, parameters);
    useUpZones(rig, engine.levels.index - 1);
    return result;
  });
  return shortfalls;
}

function expectNone(shortfalls) {
  expect(new Set(shortfalls)).toEqual(new Set([0]));
}

function expectRoomForOperation(rig, work = (look) => rig.change(look)) {
  const { engine } = rig.store;
  work(() => expect(engine.log.zones.freeCount).toBeGreaterThanOrEqual(engine.levels.operation));
}

describe.each(Object.keys(BACKLOGS))('%s', (name) => {
  it('is worked off while idle, and that is committed unasked', () => {
    const rig = new Ledger();
    const { isLeft } = BACKLOGS[name](rig);
    rig.remount();
    expect(isLeft(recoveryOf(rig).engine)).toBe(true);
    rig.idle();
    rig.timeMs += 5000;
    rig.store.step();
    expect(isLeft(recoveryOf(rig).engine)).toBe(false);
  });

  it('waits for zones while idle', () => {
    const rig = new Ledger();
    const shortfalls = watchShortfalls(rig, BACKLOGS[name](rig).worker, 'step');
    useUpZones(rig, rig.store.engine.levels.index - 1);
    rig.idle();
    expectNone(shortfalls);
  });

  it('holds up an operation only if that needs its space, and leaves it zones', () => {
    const rig = new Ledger();
    const { worker, isLeft } = BACKLOGS[name](rig);
    const { engine } = rig.store;
    rig.newObject();
    expect(isLeft(engine)).toBe(true);
    const shortfalls = watchShortfalls(rig, worker, 'step');
    rig.store.fit(rig.object, 10_000 * BLOCK, (freeBlocks(rig) + 1) * BLOCK);
    expectNone(shortfalls);
    expectRoomForOperation(rig, (look) => look());
    expect(isLeft(engine)).toBe(false);
  });

  it('has what was done of it for a refused write in the next commit', () => {
    const rig = new Ledger();
    const { isLeft } = BACKLOGS[name](rig);
    rig.store.commit();
    rig.store.fit(rig.object, 10_000 * BLOCK, (freeBlocks(rig) + 1) * BLOCK);
    rig.store.commit();
    expect(isLeft(recoveryOf(rig).engine)).toBe(false);
  });
});

it('refuses a write at once if no pending preallocation can give it space', () => {
  const rig = new Ledger();
  rig.change((store) => store.promise(rig.object, 0, 80, SPARSE));
  const bytes = (freeBlocks(rig) + 1) * BLOCK;
  expect(rig.store.fit(rig.object, 10_000 * BLOCK, bytes)).toBeLessThan(bytes);
  expect(rig.store.engine.fills.count).toBe(1);
});

it('moves tails that a crash has stranded, once they take the places of others, and commits that', () => {
  const rig = new Ledger({ placement: 'sepgc' });
  for (let crashes = 0; crashes < 2; crashes++) {
    rig.putNoise(crashes, 1, 100);
    rig.sync();
    rig.device.finish(rig.extentOf(crashes).zone);
    rig.device.flush();
    rig.crash();
    expect(rig.log.stranded.count).toBe(crashes + 1);
    rig.idle();
  }
  expectAllCommitted(rig);
  rig.remount();
  expect(rig.log.stranded.count).toBeLessThan(2);
  rig.verify();
});

it('keeps no more preallocations pending than a mount accepts', () => {
  const rig = new Ledger();
  watchShortfalls(rig, rig.store.engine.fills, 'step');
  for (let count = 0; count < 2 * MAX_PENDING_FILLS + 1; count++) {
    expectRoomForOperation(rig, (look) =>
      rig.change((store) => (look(), store.promise(rig.object, 2 * count, 2 * count + 1, SPARSE))),
    );
  }
  rig.sync();
  rig.crash();
  expect(rig.store.engine.fills.count).toBe(MAX_PENDING_FILLS);
});

describe('where zones are short', () => {
  const withLargeState = () => {
    const rig = new Ledger({ geometry: geometryOf(256, 8), singleCopy: true, index: { sliceBytes: 300 } });
    putCells(rig, 200);
    return { rig, committer: committerOf(rig), engine: rig.store.engine };
  };

  it("an operation finds its own after a checkpoint's step", () => {
    const { rig, committer } = withLargeState();
    committer.beginCheckpoint();
    const shortfalls = watchShortfalls(rig, committer, 'stepCheckpoint');
    expectRoomForOperation(rig);
    expectNone(shortfalls);
  });

  it('a large checkpoint waits for them before it begins', () => {
    const { rig, committer, engine } = withLargeState();
    const shortfalls = watchShortfalls(rig, committer, 'beginCheckpoint', 'index');
    engine.index.runEntries = Infinity;
    useUpZones(rig, engine.levels.index - 1);
    rig.newObject();
    expectNone(shortfalls);
  });

  it('a checkpoint that changes are outrunning catches up, and waits for them before each step', () => {
    const { rig, committer, engine } = withLargeState();
    committer.beginCheckpoint();
    vi.spyOn(CheckpointSteps.prototype, 'isBehind', 'get').mockImplementation(() => committer.hasCheckpointStep);
    const shortfalls = watchShortfalls(rig, committer, 'stepCheckpoint', 'index');
    useUpZones(rig, engine.levels.index - 1);
    rig.newObject();
    expect(committer.hasCheckpointStep).toBe(false);
    expectNone(shortfalls);
  });

  it.each([
    ['between operations', 0, (rig) => rig.newObject()],
    ['while the buffer is emptied', 2 ** 20, (rig) => rig.sync()],
  ])('the index waits for them before it writes %s', (_name, bufferBytes, work) => {
    const rig = new Ledger({ bufferBytes, index: { bufferBytes: 512 } });
    const { engine } = rig.store;
    rig.putNoise(0, 2, 100);
    rig.change((store) => [0, 1, 2, 3].forEach((cell) => store.put(rig.object, 5, cell, rig.noise(200))));
    const shortfalls = watchShortfalls(rig, engine.index.sectors, 'step', 'index');
    useUpZones(rig, engine.levelsWith(0).index - 1);
    work(rig);
    rig.newObject();
    expectNone(shortfalls);
    rig.verify();
  });

  it('a bloated index waits for them, sheds what it can, and has that committed', () => {
    const rig = new Ledger();
    const { index, levels } = rig.store.engine;
    putCells(rig, 30);
    rig.store.commit();
    Object.defineProperty(index.parts.table, 'liveBytes', { get: () => Infinity, set() {} });
    useUpZones(rig, levels.index - 1);
    const shortfalls = watchShortfalls(rig, index.groups, 'cleanse', 'index');
    refusedOperation(rig);
    expectNone(shortfalls);
    vi.restoreAllMocks();
    putCells(rig, 1);
    rig.store.commit();
    refusedOperation(rig);
    expectAllCommitted(rig);
  });

  it('a collection on request waits for them before its checkpoint', () => {
    const { rig, committer, engine } = withLargeState();
    const shortfalls = watchShortfalls(rig, committer, 'beginCheckpoint');
    rig.putNoise(0, 7);
    rig.clear(1, 7);
    for (const step = rig.store.collect(); !step().done;) useUpZones(rig, engine.levels.index - 1);
    expectNone(shortfalls);
  });

  it('a scrub waits for them before it writes the journal anew', () => {
    const rig = new Ledger();
    const shortfalls = watchShortfalls(rig, committerOf(rig), 'startOver');
    rig.device.corrupt(recoveryOf(rig).anchor.checkpoint.address, zero);
    useUpZones(rig, rig.store.engine.levels.index - 1);
    for (const steps = rig.store.checkCopies(); !steps.next().done;);
    expectNone(shortfalls);
  });

  it('what waits in the buffer is sent on, which gives back its claim', () => {
    const rig = new Ledger({ bufferBytes: 2 ** 20, shape: { nodeBytes: 1024, groupBytes: 8192 } });
    rig.putNoise(0, 30, 10);
    wearOutZones(rig, rig.store.engine.levels.operation - 1);
    expectRoomForOperation(rig);
  });

  it('the collector keeps pace with writers only while it has them', () => {
    const rig = new Ledger({ geometry: geometryOf(48, 16) });
    const { engine } = rig.store;
    const blocks = freeBlocks(rig) - 20;
    rig.write(rig.object, 0, 1, blocks);
    const { step } = Collector.prototype;
    const shortfalls = [];
    vi.spyOn(Collector.prototype, 'step').mockImplementation(function (isUrgent) {
      if (!isUrgent) shortfalls.push(Math.max(0, engine.levels.operation - 1 - engine.log.zones.freeCount));
      return step.call(this, isUrgent);
    });
    for (let round = 0; round < 100; round++) {
      rig.write(rig.object, rig.random.below(blocks - 4), 2, 4);
      useUpZones(rig, engine.levels.operation - 2);
    }
    expectNone(shortfalls);
  });

  it.each([
    ['on request', collectAll],
    ['to mend the index', (rig) => rig.idle()],
  ])('the collector waits for them before each step %s', (name, work) => {
    const rig = new Ledger();
    for (let zone = 0; zone < 3; zone++) rig.putNoise(100 * zone, 15);
    for (let zone = 0; zone < 3; zone++) rig.clear(100 * zone, 100 * zone + 10);
    putCells(rig, 100);
    if (name.includes('mend')) rig.log.twins.distrust([...rig.store.engine.index.parts.table.groups()][0].pages[0]);
    const shortfalls = watchShortfalls(rig, Collector.prototype, 'step');
    useUpZones(rig, rig.store.engine.levels.index - 1);
    work(rig);
    expectNone(shortfalls);
    rig.verify();
  });
});

it('commits what the index and the collector did before an operation that was then refused', () => {
  const rig = new Ledger({ geometry: geometryOf(48, 16), index: { bufferBytes: 512 } });
  const blocks = freeBlocks(rig) - 20;
  rig.write(rig.object, 0, 1, blocks);
  for (let round = 0; round < 150; round++) {
    if (round % 2 === 0) rig.write(rig.object, rig.random.below(blocks - 4), 2, 4);
    else putCells(rig, 2);
    rig.store.commit();
    refusedOperation(rig);
    expectAllCommitted(rig);
  }
  expect(rig.store.stats().writes.gcBytes).toBeGreaterThan(0);
});

it('cleanses while idle what the policy names, and commits that', () => {
  const rig = new Ledger();
  const { cleanser, groups, parts } = rig.store.engine.index;
  rig.store.commit();
  const { cleansings } = parts.counters;
  vi.spyOn(cleanser, 'poll').mockReturnValueOnce(true);
  vi.spyOn(cleanser, 'step').mockImplementationOnce(() => (groups.cleanse([...parts.table.groups()][0]), true));
  rig.idle();
  expect(parts.counters.cleansings).toBe(cleansings + 1);
  expectAllCommitted(rig);
});

it('sends on few scattered blocks in one step, since each costs a leaf', () => {
  const rig = new Ledger({ geometry: geometryOf(128, 64), bufferBytes: 2 ** 25 });
  for (let chunk = 0; chunk < 100; chunk++) rig.putNoise(32 * chunk, 1, 10);
  rig.timeMs += 5000;
  rig.store.step();
  expect(rig.store.engine.buffer.blockCount).toBe(100 - 32);
});

describe('where the free zones have worn out', () => {
  const grow = ({ store }) => store.operate('grow', () => store.newObject());

  it('only what adds nothing goes on, without a write for each refusal, until the volume has grown', () => {
    const rig = new Ledger();
    rig.sync();
    wearOutZones(rig, rig.store.engine.levels.commit + 3);
    expect(() => grow(rig)).toThrow(NO_SPACE);
    rig.newObject();
    expect(rig.writesOf(() => expect(() => grow(rig)).toThrow(NO_SPACE)).deviceBytes).toBe(0);
    rig.store.grow(200);
    grow(rig);
  });

  it('nothing may take the zones of the last commit', () => {
    const rig = new Ledger();
    rig.store.commit();
    wearOutZones(rig, rig.store.engine.levels.commit);
    expect(rig.writesOf(() => expect(() => rig.newObject()).toThrow(NO_SPACE)).deviceBytes).toBe(0);
    rig.store.close();
  });

  it('pending frees give theirs back', () => {
    const rig = new Ledger({ geometry: geometryOf(256, 16) });
    for (let chunk = 0; chunk < 15 * 20; chunk++) rig.putNoise(32 * chunk, 1);
    rig.clear(0, 32 * 15 * 20);
    rig.remount();
    wearOutZones(rig, rig.store.engine.levels.operation - 1);
    expectRoomForOperation(rig);
  });

  it.each([
    ['once nothing else can', ({ operation }) => operation - 1, 'collect'],
    ['first of all, if the collector would have no zone to copy into', ({ commit }) => commit, 'checkpoint'],
  ])('the journal gives its own back %s', (_name, leftCount, first) => {
    const rig = new Ledger({ geometry: geometryOf(256, 16), singleCopy: true });
    Object.assign(rig.store.engine.budget, { journalBytes: Infinity });
    for (let commits = 0; commits < 16 * 10; commits++) {
      rig.newObject();
      rig.store.commit();
    }
    const [collect, checkpoint] = [vi.spyOn(Collector.prototype, 'step'), vi.spyOn(Committer.prototype, 'checkpoint')];
    wearOutZones(rig, leftCount(rig.store.engine.levels));
    expectRoomForOperation(rig);
    expect([checkpoint.mock.calls.length, collect.mock.calls.length > 0]).toEqual([1, first === 'collect']);
  });

  it('a collector that gains nothing is given up on', () => {
    const rig = new Ledger();
    const { counters, levels } = rig.store.engine;
    wearOutZones(rig, levels.operation - 1);
    vi.spyOn(Collector.prototype, 'step').mockImplementation(() => ++counters.collectedZones < 10_000);
    expect(() => grow(rig)).toThrow(NO_SPACE);
    expect(counters.collectedZones).toBeLessThan(1000);
  });
});

it('lets no operation start after the device has failed in the work before it', () => {
  const rig = new Ledger();
  rig.store.engine.index.runEntries = Infinity;
  rig.device.onCommand = () => 'fail';
  expect(() => rig.newObject()).toThrow(expect.objectContaining({ code: 'EIO' }));
});
