// A large discard or blank is one record, which holds for readers, writers and the collector until it is worked off.
import { describe, expect, it } from 'vitest';
import { MAX_PENDING_FREES } from '../../src/store/objects/pending-frees.js';
import { BLOCK, geometryOf } from './fixture.js';
import { Ledger } from './ledger.js';

/** Enough chunks that a free of them is left pending. */
const RANGE = 40 * 16;

/** So many ranges, one after the other, are set aside, and have a small piece in each chunk. */
function withRanges(count) {
  const rig = new Ledger({ geometry: geometryOf(256, 16) });
  for (let block = 0; block < count * RANGE; block += 16) {
    rig.change((store) => store.preallocate(rig.object, block, block + 16));
    rig.putNoise(block, 1, 2000);
  }
  return rig;
}

const pendingCount = (rig) => rig.store.engine.frees.count;

function crash(rig) {
  rig.sync();
  rig.device.loseUnflushed();
  rig.recover();
}

describe.each(['discard', 'blank'])('a pending %s', (how) => {
  const entriesLeft = how === 'blank' ? RANGE : 0;

  it('keeps its record when an older one ends and a newer one is made', () => {
    const rig = withRanges(3);
    rig.clear(0, RANGE, how);
    rig.clear(RANGE, 2 * RANGE, how);
    while (pendingCount(rig) === 2) rig.store.step();
    rig.clear(2 * RANGE, 3 * RANGE, how);
    crash(rig);
    expect(pendingCount(rig)).toBe(2);
    rig.idle();
    rig.verify();
    expect(rig.store.engine.map.entryCount).toBe(3 * entriesLeft);
  });

  it('spares the very next write, though it repeats or extends the old bytes', () => {
    const rig = withRanges(1);
    const bytes = rig.noise(200);
    rig.putInBlock(1, bytes);
    rig.putInBlock(2, bytes);
    rig.clear(0, RANGE, how);
    rig.putInBlock(2, Buffer.concat([bytes, bytes]));
    rig.putInBlock(1, bytes);
    rig.putInBlock(16, Buffer.alloc(BLOCK));
    crash(rig);
    rig.idle();
    rig.verify();
    expect(rig.store.engine.map.entryCount).toBe(entriesLeft || 3);
  });

  it('spares zeros that are written after it, and takes those from before', () => {
    const rig = withRanges(1);
    rig.putInBlock(1, Buffer.alloc(BLOCK));
    rig.clear(0, RANGE, how);
    rig.putInBlock(3, Buffer.alloc(BLOCK));
    rig.idle();
    const extents = rig.store.extents(rig.object, 0, 9).filter(({ state }) => state !== 'preallocated');
    expect(extents).toMatchObject([{ firstBlock: 3, blockCount: 1, state: 'zeros' }]);
  });

  it('takes the blocks that still wait', () => {
    const rig = withRanges(1);
    rig.sync();
    rig.remount({ bufferBytes: 8 * BLOCK });
    rig.putNoise(RANGE - 2, 4);
    rig.clear(0, RANGE, how);
    rig.verify();
    crash(rig);
  });

  it('keeps the collector from copying what it hides', () => {
    const rig = withRanges(1);
    const { gcBytes } = rig.writesOf(() => {
      const { zone } = rig.extentOf(0);
      rig.clear(0, 64);
      rig.clear(64, RANGE, how);
      rig.collect(zone);
      rig.store.close();
    });
    expect(gcBytes).toBe(0);
    rig.open();
    rig.verify();
    rig.idle();
    expect(rig.store.engine.map.entryCount).toBe(Math.max(0, entriesLeft - 64));
  });
});

it.each([
  ['blank', 'discard'],
  ['discard', 'blank'],
])('a %s and a %s of one range hold in their order', (first, second) => {
  const rig = withRanges(1);
  rig.clear(0, RANGE, first);
  for (let block = 0; block < RANGE; block += 16)
    rig.change((store) => store.preallocate(rig.object, block, block + 16));
  rig.putNoise(5, 1);
  rig.clear(0, RANGE, second);
  rig.putNoise(6, 1);
  crash(rig);
  rig.idle();
  rig.verify();
  expect(rig.store.engine.map.entryCount).toBe(second === 'blank' ? RANGE : 1);
});

it('makes operations wait while too many are pending', () => {
  const rig = withRanges(1);
  for (let count = 0; count < 2 * MAX_PENDING_FREES; count++) rig.clear(0, RANGE, 'blank');
  expect(pendingCount(rig)).toBe(MAX_PENDING_FREES);
});

it('spares what is blanked at once after it, and the same range of other objects', () => {
  const rig = withRanges(1);
  const other = rig.newObject();
  rig.write(other, 5, 7);
  rig.clear(0, RANGE);
  rig.putNoise(5, 2);
  rig.clear(5, 7, 'blank');
  expect(rig.read(other, 5)).toBe(7);
  rig.idle();
  expect(rig.store.extents(rig.object, 0, 9)).toMatchObject([{ firstBlock: 5, blockCount: 2, state: 'preallocated' }]);
});

it('counts hidden blocks until they leave the map, whichever way they do, and then keeps no record', () => {
  const rig = withRanges(1);
  const { zone } = rig.extentOf(0);
  const { frees, map } = rig.store.engine;
  rig.clear(0, RANGE);
  for (const [work, visibleBlocks] of [
    [() => {}, 0],
    [() => rig.putNoise(100, 1), 1],
    [() => rig.change((store) => store.preallocate(rig.object, 200, 203)), 4],
    [() => rig.clear(96, 110), 3],
    [() => rig.collect(zone), 3],
    [() => rig.store.step(), 3],
    [() => rig.idle(), 3],
  ]) {
    work();
    expect(frees.hiddenBlocks).toBe(map.entryCount - visibleBlocks);
  }
  expect([frees.hiddenBlocks, frees.objects.size]).toEqual([0, 0]);
  crash(rig);
  expect(pendingCount(rig)).toBe(0);
});
