// Where the journal's chain breaks or leads astray, the reader stops, and tells a torn end from damage.
import { expect, it } from 'vitest';
import { Frame } from '../../src/log/frame.js';
import { stamp } from '../../src/log/stamp.js';
import { geometryOf, Rig } from '../store/fixture.js';
import { recoveryOf, zero } from '../store/probes.js';

const ZONE_BLOCKS = 16;

/** Runs of one block, each with a new object, fill the journal's first zone and so many blocks of its second. */
function withRuns(blocksPastLink) {
  const index = { bufferBytes: 2 ** 20, nodeBudgetBytes: 2 ** 20 };
  const rig = new Rig({ geometry: geometryOf(512, ZONE_BLOCKS), shape: {}, singleCopy: true, index });
  const { anchor, journal } = recoveryOf(rig);
  const [zone] = journal.zones;
  const runsInZone = ZONE_BLOCKS - rig.device.report(zone).writtenBlocks;
  const commit = () => (rig.newObject(), rig.store.commit());
  for (let runs = 0; runs < runsInZone + blocksPastLink; runs++) commit();
  const rewrite = (address, fields) =>
    rig.device.corrupt(address, (frame) => {
      for (const [name, value] of Object.entries(fields)) Frame[name].write(frame, 0, value);
      stamp(frame, anchor.header.volumeId, address);
    });
  const found = () => {
    const { engine, journal } = recoveryOf(rig);
    return { runs: engine.counters.lastObject, isDamaged: journal.damage !== undefined };
  };
  return { rig, anchor, commit, found, rewrite, runsInZone, zone, lastBlock: (zone + 1) * ZONE_BLOCKS - 1 };
}

it.each([
  ['an anchor zone', () => 1],
  ['a zone that the device lacks', () => 512],
  ['its own zone', (zone) => zone],
])('stops at a link to %s', (_name, target) => {
  const { rig, found, lastBlock, rewrite, runsInZone, zone } = withRuns(2);
  rewrite(lastBlock, { nextZone: target(zone) });
  expect(found()).toEqual({ runs: runsInZone, isDamaged: true });
  expect(recoveryOf(rig).journal.zones).toEqual([zone]);
});

it.each([
  ['torn if nothing follows', 0, 1, false],
  ['damaged if the next zone has later runs', 2, 1, true],
  ['damaged if the next zone has later runs, though both links are lost', 2, 2, true],
])('takes the end of a zone for %s', (_name, blocksPastLink, lostBlocks, isDamaged) => {
  const { rig, found, lastBlock, runsInZone } = withRuns(blocksPastLink);
  for (let back = 0; back < lostBlocks; back++) rig.device.corrupt(lastBlock - back, zero);
  expect(found()).toEqual({ runs: runsInZone - lostBlocks, isDamaged });
});

it('does not go on past a run of two frames whose first is damaged', () => {
  const { rig, commit, found, runsInZone } = withRuns(1);
  const zone = recoveryOf(rig).journal.zones[1];
  for (let cell = 0; cell < 3; cell++) rig.change((store) => store.put(1, 5, cell, Buffer.alloc(1500, 1)));
  commit();
  expect(rig.device.report(zone).writtenBlocks).toBe(3);
  commit();
  rig.device.corrupt(zone * ZONE_BLOCKS + 1, zero);
  expect(found()).toEqual({ runs: runsInZone + 1, isDamaged: true });
});

it('takes the first run for damaged if later ones follow, and numbers new ones past them all', () => {
  const { rig, found, lastBlock, runsInZone } = withRuns(2);
  const { nextSequence } = recoveryOf(rig).journal;
  rig.device.corrupt(lastBlock + 1 - runsInZone, zero);
  expect(found()).toEqual({ runs: 0, isDamaged: true });
  expect(recoveryOf(rig).journal.nextSequence).toBeGreaterThanOrEqual(nextSequence);
});

it.each([
  ['is offline', (device, zone) => device.breakZone(zone, 'offline'), 1],
  ['has been emptied, and the one after it has not', (device, zone) => device.reset(zone), ZONE_BLOCKS + 1],
])('takes it for damage if the next zone %s', (_name, harm, blocksPastLink) => {
  const { rig, found, runsInZone } = withRuns(blocksPastLink);
  harm(rig.device, recoveryOf(rig).journal.zones[1]);
  expect(found()).toEqual({ runs: runsInZone, isDamaged: true });
});

it.each([
  ['an earlier mount', ({ mount, sequence }) => ({ mount: mount - 1, sequence: sequence + 100 })],
  ['a later mount', ({ mount }) => ({ mount: mount + 1 })],
  ['the middle of a run', () => ({ index: 1 })],
])('does not take a frame of %s for the next run', (_name, fields) => {
  const { anchor, found, lastBlock, rewrite, runsInZone } = withRuns(0);
  rewrite(lastBlock, fields(anchor.checkpoint));
  expect(found()).toEqual({ runs: runsInZone - 1, isDamaged: false });
});

it('reads a checkpoint that would have begun in the last block of a zone, whichever block of it is lost', () => {
  const { rig, lastBlock } = withRuns(-1);
  const { runs } = rig.store.engine.counters;
  rig.store.close();
  rig.device.corrupt(lastBlock, zero);
  rig.crash();
  expect(rig.store.engine.counters.lastObject).toBe(runs);
});

it('keeps the zones that runs have filled from being used again before the next checkpoint', () => {
  const { rig, zone } = withRuns(2);
  expect(recoveryOf(rig).journal.zones).toEqual([zone, expect.any(Number)]);
});
