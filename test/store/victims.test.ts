// Which zones the collector takes, how much it does in one step, and what it reports.
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { checksum } from '../../src/base/checksum.js';
import { Collector } from '../../src/store/collect/collector.js';
import { Relocation } from '../../src/store/collect/relocation.js';
import { Shortlist } from '../../src/store/collect/shortlist.js';
import { Snapshots } from '../../src/store/sharing/snapshots.js';
import { BLOCK, geometryOf } from './fixture.js';
import { Ledger } from './ledger.js';
import { collectAll, recoveryOf, wearOutZones, zero } from './probes.js';

/** Fills a zone from this block on, of which so many blocks stay live. */
function fillZone(rig, first, liveBlocks) {
  const blocks = rig.device.geometry.zoneCapacityBlocks - 1;
  rig.putNoise(first, blocks);
  const { zone } = rig.extentOf(first);
  rig.clear(first + liveBlocks, first + blocks);
  return zone;
}

const resetsOf = ({ store }, zones) => zones.map((zone) => store.zones()[zone].resets);

it('empties on request what is worth it, leaves no live run, and counts each zone once', () => {
  const rig = new Ledger({ placement: 'sepgc' });
  const zones = [0, 5, 14, 15].map((liveBlocks, place) => fillZone(rig, 100 * place, liveBlocks));
  const learn = vi.spyOn(rig.store.engine.placement, 'segmentCollected');
  const progress = collectAll(rig);
  expect(resetsOf(rig, zones)).toEqual([1, 1, 0, 0]);
  expect(progress).toMatchObject({ totalZones: 2, collectedZones: 2, copiedBytes: 5 * BLOCK, freedBytes: 27 * BLOCK });
  expect(progress.trimmedBytes).toBeGreaterThan(0);
  expect(recoveryOf(rig).journal.endsAtAnchor).toBe(true);
  const { collector, placement } = rig.store.stats();
  expect(collector.collectedZones).toBe(2);
  expect(placement.classes[0]).toMatchObject({ collectedZones: 2, collectedLiveBytes: 5 * BLOCK });
  expect(learn.mock.calls.map((call) => Math.round(15 * call[3])).sort()).toEqual([0, 5]);
});

it('frees each victim before it copies the next, which a full host needs', () => {
  const rig = new Ledger({ placement: 'sepgc' });
  const zones = [3, 5].map((liveBlocks, place) => fillZone(rig, 100 * place, liveBlocks));
  for (const step = rig.store.collect(); step().copiedBytes <= 3 * BLOCK;);
  expect(resetsOf(rig, zones)).toEqual([1, 0]);
});

it('passes over a victim that was freed and filled again while the collection went on', () => {
  const rig = new Ledger({ placement: 'sepgc' });
  const [, second] = [3, 5].map((liveBlocks, place) => fillZone(rig, 100 * place, liveBlocks));
  const step = rig.store.collect();
  while (step().copiedBytes === 0);
  rig.clear(100, 105);
  rig.sync();
  const refilled = [200, 300].map((first) => fillZone(rig, first, 2));
  expect(refilled).toContain(second);
  while (!step().done);
  expect(rig.store.stats().writes.gcBytes).toBe(3 * BLOCK);
});

it("takes the emptiest zone when an operation is waiting, and otherwise its policy's choice", () => {
  const firstVictim = (collect) => {
    const rig = new Ledger({ placement: 'sepgc', geometry: geometryOf(256, 16) });
    const old = fillZone(rig, 0, 6);
    rig.putNoise(1000, 15 * 10);
    fillZone(rig, 100, 4);
    rig.remount();
    const begin = vi.spyOn(Collector.prototype, 'begin');
    collect(rig);
    const [[{ zone }]] = begin.mock.calls;
    begin.mockRestore();
    return zone === old ? 'old' : 'emptiest';
  };
  const urgently = (rig) => {
    wearOutZones(rig, rig.store.engine.levels.operation - 1);
    rig.newObject();
  };
  expect([urgently, ({ store }) => store.collectZone(() => true)].map(firstVictim)).toEqual(['emptiest', 'old']);
});

it.each(['its summary', 'a scan', 'a scan of a snapshot'])(
  'copies a bounded part of a zone at a time, by %s',
  (way) => {
    const rig = new Ledger({ geometry: geometryOf(48, 200), placement: 'sepgc', cacheBytes: 2 ** 20 });
    const zone = fillZone(rig, 0, 170);
    rig.sync();
    if (way !== 'its summary') rig.device.corrupt(zone * 200 + 199, zero);
    if (way.includes('snapshot')) {
      new Snapshots(rig.store).create(Buffer.from('then'), 0);
      rig.clear(0, 170);
    }
    const steps = [];
    for (
      let [step, before, progress] = [rig.store.collect(), 0];
      !(progress = step()).done;
      before = progress.copiedBytes
    ) {
      if (progress.copiedBytes > before) steps.push((progress.copiedBytes - before) / BLOCK);
    }
    expect(Math.max(...steps)).toBeLessThanOrEqual(64);
    expect([steps.length <= 6, resetsOf(rig, [zone])]).toEqual([true, [1]]);
    rig.verify();
  },
);

it('scans a bounded number of cells at a time', () => {
  const rig = new Ledger({ shape: {}, geometry: geometryOf(128, 16), cacheBytes: 2 ** 20 });
  for (let cell = 0; cell < 1100; cell++) rig.change((store) => store.put(rig.object, 0, cell, Buffer.alloc(1)));
  const zone = fillZone(rig, 0, 5);
  rig.sync();
  rig.device.corrupt(zone * 16 + 15, zero);
  const scan = vi.spyOn(rig.store.engine.index.tree, 'scan');
  rig.collect(zone);
  expect(scan).toHaveBeenCalledTimes(3);
});

it('empties an open zone that is mostly dead, and does not take its missing summary for damage', () => {
  const rig = new Ledger({ placement: 'sepgc' });
  rig.putNoise(0, 8);
  const { zone } = rig.extentOf(0);
  rig.clear(2, 8);
  collectAll(rig);
  expect([resetsOf(rig, [zone]), rig.problems]).toEqual([[1], []]);
  rig.verify();
});

it('gets to its victims on request, though writers fill the buffer faster than it drains', () => {
  const rig = new Ledger({ geometry: geometryOf(128, 64), bufferBytes: 2 ** 25 });
  const step = rig.store.collect();
  let steps = 0;
  do for (let chunk = 0; chunk < 34; chunk++) rig.putNoise(32 * chunk, 1, 10);
  while (!step().done && ++steps < 100);
  expect([steps > 1, steps < 100]).toEqual([true, true]);
});

it('leaves a zone alone that would gain it nothing', () => {
  const rig = new Ledger();
  fillZone(rig, 0, 15);
  expect(rig.writesOf(() => (rig.store.collectZone(() => true), rig.sync())).gcBytes).toBe(0);
});

it('takes a block that has the checksum of format 1 for sound', () => {
  const rig = new Ledger();
  const zone = fillZone(rig, 0, 1);
  const { map } = rig.store.engine;
  const sum = checksum(rig.get(rig.object, 0, BLOCK));
  rig.change(() => {
    map.open(rig.object, 0).read(0, map.entries[0]).checksum = sum;
    map.update(rig.object, 0, 1, 0, 1);
  });
  rig.collect(zone);
  expect(rig.problems).toEqual([]);
  rig.verify();
});

it('has each step of a collection on request in the next commit, and does one step of the idle work at a time', () => {
  const rig = new Ledger({ placement: 'sepgc', geometry: geometryOf(64, 64) });
  const zone = fillZone(rig, 0, 50);
  for (const first of [1000, 2000])
    rig.change((store) => store.promise(rig.object, first, first + 9, { blocks: 5, endBlock: 0 }));
  const { fills } = rig.store.engine;
  const step = rig.store.collect();
  step();
  expect(fills.count).toBe(1);
  do {
    rig.store.commit();
    expect(recoveryOf(rig).engine.log.zones.segments[zone].liveBytes).toBe(rig.log.zones.segments[zone].liveBytes);
  } while (!step().done);
});

it('copies only the pieces of its victim, though their neighbours in the file lie before and after it', () => {
  const rig = new Ledger({ placement: 'sepgc' });
  const snapshots = new Snapshots(rig.store);
  // Three zones take turns at the blocks of one chunk, and each is written backwards.
  const zones = [0, 1, 2].map((turn) => {
    for (const block of [6, 3, 0]) rig.putNoise(block + turn, 1);
    rig.putNoise(100 * (turn + 1), 12);
    rig.clear(100 * (turn + 1), 100 * (turn + 2));
    return rig.extentOf(turn).zone;
  });
  snapshots.create(Buffer.from('then'), 0);
  rig.clear(3, 9);
  rig.device.corrupt(zones[1] * 16 + 15, zero);
  expect(rig.writesOf(() => rig.collect(zones[1])).gcBytes).toBe(3 * BLOCK);
  expect(rig.problems).toEqual([expect.stringContaining('summary')]);
  rig.verify();
});

it('finds by the summary what only a snapshot holds', () => {
  const rig = new Ledger();
  const zone = fillZone(rig, 0, 5);
  new Snapshots(rig.store).create(Buffer.from('then'), 0);
  rig.clear(0, 5);
  const scan = vi.spyOn(rig.store.engine.index.tree, 'scan');
  expect(rig.writesOf(() => rig.collect(zone)).gcBytes).toBe(5 * BLOCK);
  expect(scan.mock.calls.filter(([, , last]) => last === Number.MAX_SAFE_INTEGER)).toEqual([]);
  rig.verify();
});

describe('cold data', () => {
  /** Two zones of it were written at first, and the free zones have been reset so often since. One has had more. */
  function aged(resets) {
    const rig = new Ledger({ placement: 'sepgc', geometry: geometryOf(64, 64), singleCopy: true });
    const cold = [0, 100].map((first) => fillZone(rig, first, 63));
    rig.sync();
    const free = rig.store.zones().filter(({ stream }) => stream === 'free');
    const { segments } = rig.log.zones;
    for (const { zone } of free) segments[zone].generation = resets;
    const { zone: mostWorn } = free[20];
    segments[mostWorn].generation += 16;
    rig.newObject();
    rig.remount();
    const reclaim = (zones) => {
      rig.store.engine.counters.collectedZones += zones;
      rig.idle();
      rig.store.commit();
      return resetsOf(rig, cold).reduce((sum, count) => sum + count);
    };
    return { rig, mostWorn, reclaim };
  }

  it('moves to the most worn zone, one zone of it for every 48 that are reclaimed', () => {
    const { rig, mostWorn, reclaim } = aged(96);
    expect([reclaim(47), reclaim(1)]).toEqual([0, 1]);
    expect(rig.extentOf(0).zone).toBe(mostWorn);
    expect(rig.log.zones.prefersWorn).toBe(false);
    expect([reclaim(40), reclaim(8)]).toEqual([1, 2]);
    rig.verify();
  });

  it('is left where it is if its zone cannot be emptied', () => {
    const { reclaim } = aged(96);
    const empty = vi.spyOn(Relocation.prototype, 'empty').mockImplementation(() => [].values());
    onTestFinished(() => empty.mockRestore());
    expect([reclaim(48), empty.mock.calls.length]).toEqual([0, 1]);
  });

  it('stays while its zone lags little', () => {
    expect(aged(16).reclaim(48)).toBe(0);
  });
});

describe('a shortlist', () => {
  const zones = (...scores) => scores.map((score, zone) => ({ zone, score, appendedAt: [5, 3, 4, 1, 2, 6][zone] }));
  const scoreOf = ({ score }) => score;

  it('takes the oldest among the best', () => {
    expect(new Shortlist().choose(zones(2, 2, 2, 1), scoreOf).zone).toBe(1);
  });

  it('remembers what an earlier window passed over', () => {
    const [shortlist, segments] = [new Shortlist(2), zones(9, 8, 1, 2, 3, 4)];
    const take = () => Object.assign(shortlist.choose(segments, scoreOf), { score: undefined }).zone;
    expect([take(), take(), take()]).toEqual([0, 1, 5]);
  });
});
