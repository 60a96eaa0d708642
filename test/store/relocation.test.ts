// The collector finds every live piece of a zone by its summaries, and copies it as it is.
import { expect, it, vi } from 'vitest';
import { BLOCK, geometryOf } from './fixture.js';
import { Ledger } from './ledger.js';

/** Empties the zone, and expects that to need no scan of the index. */
function collectBySummaries(rig, zone) {
  const scan = vi.spyOn(rig.store.engine.index.tree, 'scan');
  rig.collect(zone);
  expect([scan.mock.calls.length, rig.problems]).toEqual([0, []]);
  scan.mockRestore();
  rig.verify();
}

/** Writes from `block` on until the first zone that takes a piece is full, and returns that zone. */
function fillZone(rig, block, write) {
  write(block);
  const { zone } = rig.extentOf(block);
  while (rig.log.zones.segments[zone].open) write(++block);
  return zone;
}

it('reads a zone anew when it is the victim twice running', () => {
  // The copies have a zone of their own, so the one that is freed goes to the next writes.
  const rig = new Ledger({ placement: 'sepgc' });
  const zones = [0, 100].map((first) => {
    rig.putNoise(first, 15);
    const { zone } = rig.extentOf(first);
    rig.clear(first + 1, first + 15);
    collectBySummaries(rig, zone);
    return zone;
  });
  expect(zones[1]).toBe(zones[0]);
});

it.each([
  ['whole blocks', 16, () => BLOCK],
  ['whole blocks', 257, () => BLOCK],
  ['whole blocks', 600, () => BLOCK],
  ['pieces that straddle blocks', 300, () => 3000],
  ['pieces that are nearly whole', 40, (block) => BLOCK - (block % 3) * 70],
  ['pieces so small that they need further summaries', 16, (block) => 1 + (block % 50)],
  ['pieces so small that they need further summaries', 17, (block) => 1 + (block % 50)],
  ['small pieces and whole blocks', 270, (block) => (block % 8 === 0 ? BLOCK : 9)],
])('finds %s in a zone of %i blocks', (_name, capacity, lengthOf) => {
  const rig = new Ledger({ geometry: geometryOf(64, capacity), cacheBytes: 2 ** 20 });
  rig.putNoise(1_000_000, 2);
  const zone = fillZone(rig, 0, (block) => rig.putNoise(2 * block, 1, lengthOf(block)));
  rig.clear(1_000_000, 1_000_002);
  collectBySummaries(rig, zone);
});

it('finds a long row of small pieces, which takes several owners', () => {
  const rig = new Ledger({ geometry: geometryOf(64, 32) });
  const zone = fillZone(rig, 0, (block) => rig.putNoise(block, 1, 300));
  rig.clear(130, 160);
  collectBySummaries(rig, zone);
});

it('finds the pieces that runs and checkpoints named before a crash', () => {
  const rig = new Ledger();
  rig.putNoise(1000, 2);
  const zone = fillZone(rig, 0, (block) => {
    rig.putNoise(block + Math.floor(block / 3), 1, 300);
    rig.sync();
    if (block % 25 < 24) return;
    rig.device.loseUnflushed();
    rig.open();
  });
  rig.clear(1000, 1002);
  collectBySummaries(rig, zone);
});

it.each([100, 252, 253, 254, 300])('finds the pieces around %i blocks that a crash left behind', (count) => {
  const rig = new Ledger({ geometry: geometryOf(48, 400) });
  rig.putNoise(0, 3, 3000);
  rig.sync();
  rig.putNoise(1000, count);
  rig.log.streams[0].drain();
  rig.device.restart();
  rig.recover();
  collectBySummaries(
    rig,
    fillZone(rig, 3, (block) => rig.putNoise(block, 1)),
  );
});

it('wins back zones whose small pieces have died, though they are mostly summaries', () => {
  const rig = new Ledger({ geometry: geometryOf(48, 16) });
  for (let round = 0; round < 48; round++) {
    rig.putNoise(round, 1);
    for (let piece = 0; piece < 400; piece++) rig.putInBlock(1000 + 2 * (piece % 7), Buffer.from([1 + (piece % 255)]));
  }
  rig.verify();
});

it('leaves a zone alone whose small pieces are all live', () => {
  const rig = new Ledger({ geometry: geometryOf(256, 16) });
  const zone = fillZone(rig, 0, (block) => rig.putNoise(2 * block, 1, 5));
  rig.sync();
  rig.remount();
  for (const step = rig.store.collect(); !step().done;);
  expect(rig.extentOf(0).zone).toBe(zone);
});

it('frees an open zone on request once all of it is dead', () => {
  const rig = new Ledger();
  rig.putNoise(0, 3);
  const { zone } = rig.extentOf(0);
  rig.clear(0, 3);
  rig.sync();
  for (const step = rig.store.collect(); !step().done;);
  expect(rig.store.zones()[zone].resets).toBe(1);
});

it('copies a compressed piece as it is, and keeps its age', () => {
  const rig = new Ledger();
  rig.putInBlock(0, Buffer.alloc(BLOCK, 'some text '));
  rig.putNoise(1, 20);
  rig.clear(1, 21);
  const { zone, storedBytes, ageBlocks } = rig.extentOf(0);
  rig.sync();
  rig.remount({ compression: 'none' });
  collectBySummaries(rig, zone);
  expect(storedBytes).toBeLessThan(100);
  expect(rig.extentOf(0)).toMatchObject({ storedBytes, ageBlocks });
});

it('loses only the pieces of a block that cannot be read', () => {
  const rig = new Ledger();
  rig.putNoise(0, 32, BLOCK / 2);
  const { zone, address } = rig.extentOf(0);
  rig.clear(20, 32);
  rig.device.makeUnreadable(address + 3);
  rig.collect(zone);
  expect(rig.extentOf(6)).toMatchObject({ state: 'lost', blockCount: 2 });
  rig.clear(6, 8);
  rig.verify();
});
