// A stream's unfinished block rides in the runs. Whatever a crash does to its place in the zone, what was synced stays.
import { describe, expect, it } from 'vitest';
import { BLOCK, geometryOf } from './fixture.js';
import { Ledger } from './ledger.js';

/** A whole block, then two pieces, of which the last 1,104 bytes are a tail. */
function withTail(options) {
  const rig = new Ledger(options);
  rig.putNoise(0, 1);
  rig.putNoise(1, 2, 2600);
  rig.sync();
  const { address, zone } = rig.extentOf(0);
  return { rig, zone, tail: address + 2 };
}

/** More is written, and reaches the device, but its commit does not. */
function writeOn(rig, blocks) {
  rig.putNoise(100, blocks);
  for (const stream of rig.log.streams) stream.drain();
}

function tear(rig, address) {
  rig.device.corrupt(address, (block) => block.fill(0xaa, 512));
}

/** Each says how many tails it strands. */
const FATES = {
  'was never written': () => 0,
  'was written whole': ({ rig }) => (writeOn(rig, 2), 0),
  'was torn': ({ rig, tail }) => (writeOn(rig, 1), tear(rig, tail), 1),
  'was torn, among others': ({ rig, tail }) => (writeOn(rig, 3), tear(rig, tail), 1),
  'cannot be read': ({ rig, tail }) => (writeOn(rig, 2), rig.device.makeUnreadable(tail), 1),
  'was torn, in a zone that filled up': ({ rig, tail }) => (writeOn(rig, 14), tear(rig, tail), 1),
  'lies in a zone that the drive finished': ({ rig, zone }) => (rig.device.finish(zone), 1),
  'lies in a zone that turned read-only': ({ rig, zone }) => (rig.device.breakZone(zone, 'read-only'), 1),
};

describe.each(Object.keys(FATES))('a tail whose block %s', (fate) => {
  function crashed() {
    const scene = withTail();
    const strandedCount = FATES[fate](scene);
    scene.rig.device.restart();
    return { ...scene, strandedCount };
  }

  it('is read by a read-only mount', () => {
    const { rig } = crashed();
    rig.recover({ readOnly: true });
    expect(rig.device.writtenBytes).toBe(0);
  });

  it('outlasts further crashes and unmounts', () => {
    const { rig, strandedCount } = crashed();
    rig.recover();
    expect(rig.log.stranded.count).toBe(strandedCount);
    rig.putNoise(3, 1, 700);
    rig.sync();
    rig.device.loseUnflushed();
    rig.recover();
    rig.remount();
    rig.verify();
  });

  it('is read in one go with the blocks around it', () => {
    const { rig } = crashed();
    rig.recover();
    expect(rig.get(rig.object, 0, 3 * BLOCK).subarray(2 * BLOCK)).toEqual(rig.get(rig.object, 2 * BLOCK, BLOCK));
  });

  it('is moved by the collector, and then forgotten', () => {
    const { rig, zone } = crashed();
    rig.recover();
    rig.putNoise(10, 15);
    rig.clear(11, 25);
    rig.collect(zone);
    expect(rig.log.stranded.count).toBe(0);
    expect(rig.problems.join()).not.toMatch(/checksum/);
    rig.putNoise(30, 40);
    rig.sync();
    rig.device.loseUnflushed();
    rig.recover();
  });
});

it.each([0, 2])('goes on after a crash where its tail ends, with %i whole blocks before it', (wholeBlocks) => {
  const rig = new Ledger();
  rig.putNoise(0, wholeBlocks);
  rig.putNoise(10, 1, 500);
  rig.sync();
  rig.device.loseUnflushed();
  rig.recover();
  rig.putNoise(11, 1, 500);
  expect(rig.extentOf(10)).toMatchObject({ blockCount: 2, storedBytes: 1000 });
});

it('leaves a zone that has lost committed blocks, and still has its tail', () => {
  const rig = new Ledger();
  rig.putNoise(0, 2);
  rig.putNoise(2, 1, 500);
  rig.sync();
  rig.remount();
  rig.putNoise(3, 1, 500);
  rig.sync();
  const { zone } = rig.extentOf(0);
  rig.device.reset(zone);
  rig.device.restart();
  rig.open();
  rig.clear(0, 3);
  rig.putNoise(4, 1);
  expect(rig.extentOf(4).zone).not.toBe(zone);
  rig.verify();
});

it('keeps a tail whose zone lost its reset, and so holds older blocks', () => {
  const rig = new Ledger();
  rig.putNoise(0, 15);
  const { zone, address } = rig.extentOf(0);
  rig.clear(0, 15);
  rig.sync();
  rig.putNoise(0, 1, 100);
  expect(rig.extentOf(0).zone).toBe(zone);
  rig.sync();
  rig.device.write(address, rig.noise(16 * BLOCK));
  rig.device.restart();
  rig.recover();
  expect(rig.log.stranded.count).toBe(1);
});

it('pads tails in place of carrying more, however many crashes have stranded theirs', () => {
  const rig = new Ledger({ geometry: geometryOf(64, 64) });
  const { carriedTails } = rig.store.engine.budget;
  for (let crash = 0; crash < 10; crash++) {
    rig.putNoise(crash, 1, 300);
    rig.sync();
    rig.device.finish(rig.extentOf(crash).zone);
    rig.device.restart();
    rig.recover();
    expect(rig.log.stranded.count).toBe(Math.min(crash + 1, carriedTails));
  }
  rig.idle();
  rig.sync();
  rig.idle();
  rig.sync();
  expect(2 * rig.log.stranded.count).toBeLessThanOrEqual(carriedTails);
  rig.verify();
});

it('writes a tail to its zone at an unmount', () => {
  const { rig, zone } = withTail();
  expect(rig.device.report(zone).writtenBlocks).toBe(2);
  rig.store.close();
  expect(rig.device.report(zone).writtenBlocks).toBe(3);
});

describe('synced appends', () => {
  function append(rig, count, bytes) {
    for (let size = 0; size < count * bytes; size += bytes) {
      rig.putInBlock(Math.floor(size / BLOCK), rig.noise(bytes), size % BLOCK);
      rig.sync();
    }
  }

  it('store each byte once in a zone, and cost one block of the journal each', () => {
    const rig = new Ledger({ geometry: geometryOf(512, 64) });
    const { dataBytes, journalBytes } = rig.writesOf(() => append(rig, 48, 256));
    expect([dataBytes, journalBytes]).toEqual([3 * BLOCK, 48 * BLOCK]);
    rig.device.loseUnflushed();
    rig.recover();
  });

  it('do not grow a piece whose earlier bytes have changed, or that another follows', () => {
    const rig = new Ledger();
    rig.putNoise(0, 1, 100);
    rig.putInBlock(0, rig.noise(100), 99);
    rig.putNoise(1, 1, 100);
    rig.putInBlock(0, rig.noise(100), 199);
    rig.sync();
    rig.device.loseUnflushed();
    rig.recover();
  });

  it('do not grow a piece that is compressed', () => {
    const rig = new Ledger();
    rig.putInBlock(0, Buffer.alloc(1000, 'some text '));
    expect(rig.extentOf(0).storedBytes).toBeLessThan(100);
    rig.putInBlock(0, rig.noise(10), 1000);
    rig.verify();
  });

  it('leave the synced length readable when a longer one is lost', () => {
    const rig = new Ledger();
    append(rig, 2, 1000);
    rig.putInBlock(0, rig.noise(2096), 2000);
    writeOn(rig, 1);
    rig.device.restart();
    rig.recover();
    rig.putInBlock(0, rig.noise(10), 2000);
    rig.verify();
  });
});
