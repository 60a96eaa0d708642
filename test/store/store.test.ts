import { describe, expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { PLACEMENT_NAMES } from '../../src/log/placement/registry.js';
import { BLOCK, geometryOf, Rig } from './fixture.js';

const SPAN = 150 * BLOCK;

describe('objects against plain buffers', () => {
  it.each(PLACEMENT_NAMES.map((name, seed) => [name, seed]))('holds with %s, seed %i', (placement, seed) => {
    const random = new Random(seed);
    const rig = new Rig({ placement, geometry: geometryOf(72, 15, 16), bufferBytes: seed * 3 * BLOCK });
    // Each object is a window of bytes, some of them far past 4 GiB.
    const objects = [0, 2 ** 32 - BLOCK * 7, 2 ** 49].map((base) => ({
      id: rig.newObject(),
      base,
      bytes: Buffer.alloc(SPAN),
    }));
    const compare = ({ id, base, bytes }, from = 0, to = SPAN) => {
      const read = Buffer.alloc(to - from, 1);
      rig.store.read(id, base + from, read);
      expect(read.equals(bytes.subarray(from, to))).toBe(true);
    };
    for (let step = 0; step < 4000; step++) {
      const object = random.pick(objects);
      const { id, base, bytes } = object;
      const from = random.below(SPAN - 4 * BLOCK);
      const length = 1 + random.below(4 * BLOCK);
      const [first, end] = [from, from + length].map((at) => Math.floor(at / BLOCK));
      const action = random.below(100);
      if (action < 70) {
        const data = random.bytes(length);
        rig.change((store) => store.write(id, base + from, data));
        data.copy(bytes, from);
      } else if (action < 73) {
        rig.change((store) => store.discard(id, base / BLOCK + first, base / BLOCK + end));
        bytes.fill(0, first * BLOCK, end * BLOCK);
      } else if (action < 76) rig.change((store) => store.preallocate(id, base / BLOCK + first, base / BLOCK + end));
      else if (action < 96) compare(object, from, from + length);
      else if (action < 98) rig.store.commit();
      else if (action < 99) rig.remount();
      else {
        rig.store.commit();
        rig.crash();
      }
    }
    for (const object of objects) compare(object);
    expect(rig.store.stats().writes.gcBytes).toBeGreaterThan(0);
    rig.check();
    expect(rig.problems).toEqual([]);
  });
});

it('counts every byte that the device took, across mounts', () => {
  const rig = new Rig();
  const object = rig.newObject();
  let taken = 0;
  for (let round = 0; round < 4; round++) {
    rig.write(object, 0, 1, 400);
    if (round % 2 === 0) rig.store.close();
    else rig.store.commit();
    taken += rig.device.writtenBytes;
    rig.device.restart();
    rig.open({ readOnly: true });
    expect(rig.store.stats().writes.deviceBytes).toBe(taken);
    rig.check();
    rig.open();
  }
});

it('finds data and holes, and takes preallocated blocks for holes', () => {
  const rig = new Rig();
  const object = rig.newObject();
  rig.write(object, 14, 1, 18);
  rig.write(object, 100, 1);
  expect(rig.change((store) => store.preallocate(object, 98, 102))).toBe(3);
  const seek = (target) => [0, 14, 32, 100, 101].map((block) => rig.store.seek(object, block, target));
  expect(seek('data')).toEqual([14, 14, 100, 100, undefined]);
  expect(seek('hole')).toEqual([0, 32, 32, 101, 101]);
});

describe('a large free', () => {
  function withDiscarded() {
    const rig = new Rig();
    const object = rig.newObject();
    const emptyBytes = rig.store.space().usedBytes;
    for (let block = 0; block < 8000; block += 20) rig.write(object, block, 1);
    expect(rig.change((store) => store.discard(object, 30, 7000))).toBe(348);
    expect(rig.store.engine.frees.count).toBe(1);
    return { rig, object, emptyBytes };
  }

  it('hides its range at once, spares later writes, and goes on after a crash', () => {
    const { rig, object } = withDiscarded();
    expect([20, 40, 6980, 7000].map((block) => rig.read(object, block))).toEqual([1, 0, 0, 1]);
    rig.write(object, 6000, 2);
    rig.store.step();
    rig.store.commit();
    rig.crash();
    expect(rig.read(object, 6980)).toBe(0);
    rig.idle();
    expect([20, 6000, 6980, 7000].map((block) => rig.read(object, block))).toEqual([1, 2, 0, 1]);
    expect(rig.store.engine.map.entryCount).toBe(53);
    rig.check();
  });

  it('gives all the space back', () => {
    const { rig, object, emptyBytes } = withDiscarded();
    rig.change((store) => store.discardAll(object, 52));
    rig.idle();
    expect(rig.store.space().usedBytes).toBe(emptyBytes);
    rig.check();
  });
});

it('turns read-only, at its last commit, when an operation fails half way', () => {
  const rig = new Rig();
  const object = rig.newObject();
  rig.write(object, 0, 1);
  rig.store.commit();
  const halfDone = (store) => {
    store.write(object, 0, Buffer.alloc(BLOCK, 2));
    throw new Error('a bug');
  };
  expect(() => rig.change(halfDone)).toThrow('a bug');
  expect(() => rig.write(object, 1, 1)).toThrow(expect.objectContaining({ code: 'EROFS' }));
  expect(() => rig.store.commit()).toThrow(expect.objectContaining({ code: 'EIO' }));
  rig.crash();
  expect(rig.read(object, 0)).toBe(1);
});
