import { expect, it } from 'vitest';
import { Damage } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { AnchorRecord, readAnchor } from '../../src/log/anchor.js';
import { readJournal } from '../../src/log/journal-reader.js';
import { Medium } from '../../src/log/medium.js';
import { stamp } from '../../src/log/stamp.js';
import { PowerCut } from '../../src/zns/memory-device.js';
import { Rig } from './fixture.js';

/** No second copies, so that damage to the journal is not made up for. */
const SINGLE = { singleCopy: true };
const zero = (block) => block.fill(0);

function lastJournalBlock({ store }) {
  const { startBytes, writtenBytes } = store
    .zones()
    .find(({ stream, state }) => stream === 'journal' && state !== 'full');
  return (startBytes + writtenBytes) / 4096 - 1;
}

/** Block 0 of object 1 holds 1, and then 2, each in a run of its own. */
function withTwoRuns() {
  const rig = new Rig(SINGLE);
  rig.newObject();
  const runs = [1, 2].map((byte) => {
    rig.write(1, 0, byte);
    rig.store.commit();
    return lastJournalBlock(rig);
  });
  return { rig, runs };
}

it('takes one flush and two blocks to commit one write, and nothing to commit none', () => {
  const { rig } = withTwoRuns();
  const cost = () => [rig.device.counts.flush, rig.device.writtenBytes / 4096];
  const [flushes, blocks] = cost();
  rig.write(1, 1, 3);
  rig.store.commit();
  rig.store.commit();
  expect(cost()).toEqual([flushes + 1, blocks + 2]);
});

it('commits by itself after the interval, seals, and then rests', () => {
  const rig = new Rig();
  rig.write(rig.newObject(), 0, 1);
  const waits = [];
  for (let waitMs = rig.store.step(); waitMs < Infinity; waitMs = rig.store.step()) {
    waits.push(waitMs);
    rig.timeMs += waitMs;
  }
  expect(waits).toEqual([5000, 0, 1000, 0]);
  rig.crash();
  expect(rig.read(1, 0)).toBe(1);
});

it('drops a last run whose data did not all reach the device', () => {
  const { rig } = withTwoRuns();
  rig.device.corrupt(rig.store.extents(1, 0, 1)[0].address, zero);
  rig.crash();
  expect(rig.read(1, 0)).toBe(1);
  rig.check();
});

it('takes a damaged last run for a torn tail, but not once it is sealed', () => {
  const torn = withTwoRuns();
  torn.rig.device.corrupt(torn.runs[1], zero);
  torn.rig.crash();
  expect(torn.rig.read(1, 0)).toBe(1);

  const sealed = withTwoRuns();
  sealed.rig.timeMs += 1000;
  sealed.rig.idle();
  sealed.rig.device.corrupt(sealed.runs[1], zero);
  expect(() => sealed.rig.crash()).toThrow(/journal run .* is damaged; run `varve fsck --repair`/);
});

it('keeps a sealed run whose data is damaged, whichever block of the anchor is lost as well', () => {
  const { rig } = withTwoRuns();
  rig.timeMs += 1000;
  rig.idle();
  const { device } = rig;
  device.corrupt(rig.store.extents(1, 0, 1)[0].address, zero);
  expect(device.report(0).writtenBlocks).toBeGreaterThan(0);
  for (let address = 0; address < device.report(0).writtenBlocks; address++) {
    rig.device = device.clone();
    rig.device.corrupt(address, zero);
    rig.crash();
    expect(() => rig.read(1, 0)).toThrow(Damage);
  }
});

it('resets an anchor zone only while the other holds a durable record', () => {
  const rig = new Rig();
  const random = new Random(1);
  for (let round = 0; round < 400; round++) {
    let left = random.below(10);
    rig.device.onCommand = () => (left-- === 0 ? 'cut' : undefined);
    try {
      rig.open();
    } catch (error) {
      if (!(error instanceof PowerCut)) throw error;
    }
    rig.device.powerCut(random);
    expect(readAnchor(new Medium(rig.device)).zones.length).toBeGreaterThan(0);
  }
  expect(rig.device.counts.reset).toBeGreaterThan(20);
});

it('seals on time although more has changed since', () => {
  const { rig, runs } = withTwoRuns();
  rig.write(1, 0, 3);
  rig.timeMs += 1000;
  rig.idle();
  rig.device.corrupt(runs[1], zero);
  expect(() => rig.crash()).toThrow('fsck --repair');
});

it('does not go back past a damaged last run to zones that it has reset', () => {
  const rig = new Rig(SINGLE);
  const object = rig.newObject();
  for (const block of [0, 100, 0]) {
    rig.write(object, block, 1, 15);
    rig.store.commit();
  }
  rig.device.flush();
  rig.device.corrupt(lastJournalBlock(rig), zero);
  expect(() => rig.crash()).toThrow('the last journal run is damaged');
});

it('refuses a journal that is damaged in the middle, and leaves it untouched', () => {
  const { rig, runs } = withTwoRuns();
  rig.device.corrupt(runs[0], zero);
  expect(() => rig.crash()).toThrow('fsck --repair');
  expect(rig.device.writtenBytes).toBe(0);
});

it('does not let a rejected tail come back', () => {
  const { rig, runs } = withTwoRuns();
  const flip = (block) => (block[100] ^= 1);
  rig.device.corrupt(runs[1], flip);
  rig.crash();
  rig.device.corrupt(runs[1], flip);
  rig.crash();
  expect(rig.read(1, 0)).toBe(1);
});

it('survives the loss of any one block of its anchor and journal after a clean unmount', () => {
  const { rig } = withTwoRuns();
  rig.store.close();
  const { device } = rig;
  const zones = rig.store.zones().filter(({ stream }) => stream === 'anchor' || stream === 'journal');
  for (const { startBytes, writtenBytes } of zones) {
    for (let at = startBytes; at < startBytes + writtenBytes; at += 4096) {
      rig.device = device.clone();
      rig.device.corrupt(at / 4096, zero);
      rig.crash();
      expect(rig.read(1, 0)).toBe(2);
    }
  }
});

it.each([
  ['version', 3],
  ['features', 1],
])('refuses a volume with a newer %s, untouched', (field, value) => {
  const rig = new Rig();
  const { header } = readAnchor(new Medium(rig.device));
  const address = rig.device.report(0).writtenBlocks - 1;
  rig.device.corrupt(address, (block) => {
    AnchorRecord[field].write(block, 0, value);
    stamp(block, header.volumeId, address);
  });
  expect(() => rig.crash()).toThrow('use a newer varve');
  expect(rig.device.writtenBytes).toBe(0);
});

it.each([
  ['sealed', 2 ** 48 - 1],
  ['mount', 2 ** 32 - 1],
])('refuses a forged anchor whose %s could not be counted on from', (field, value) => {
  const { device } = new Rig();
  const medium = new Medium(device);
  const anchor = readAnchor(medium);
  const forged = { ...anchor, [field]: value, checkpoint: { ...anchor.checkpoint, [field]: value } };
  expect(() => readJournal(medium, forged)).toThrow(/impossible number/);
});

it('shrinks the journal, however many commits there are', () => {
  const rig = new Rig();
  const object = rig.newObject();
  for (let round = 0; round < 500; round++) {
    rig.write(object, 0, round % 256);
    rig.store.commit();
    expect(rig.store.zones().filter(({ stream }) => stream === 'journal').length).toBeLessThanOrEqual(5);
  }
  rig.check();
});

it('reports the loss of the whole journal zone that holds the last runs', () => {
  const { rig, runs } = withTwoRuns();
  rig.timeMs += 1000;
  rig.idle();
  const { zoneSizeBlocks } = rig.device.geometry;
  for (let offset = 0; offset < zoneSizeBlocks - (runs[1] % zoneSizeBlocks); offset++) {
    rig.device.corrupt(runs[1] + offset, zero);
  }
  expect(() => rig.crash()).toThrow('fsck --repair');
});

it('finds its header in an anchor zone that has turned read-only', () => {
  const { rig } = withTwoRuns();
  const before = readAnchor(new Medium(rig.device));
  rig.device.breakZone(0, 'read-only');
  rig.device.breakZone(1, 'offline');
  expect(readAnchor(new Medium(rig.device))).toEqual({ ...before, zones: [0] });
});
