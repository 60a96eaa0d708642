import { expect, it } from 'vitest';
import { Damage } from '../../src/base/errors.js';
import { OBJECT_BLOCK_LIMIT } from '../../src/store/contract.js';
import { BLOCK, geometryOf, Rig } from './fixture.js';

/** In blocks. */
const [READ, LEAD, SIZE] = [64, 2048, 3072];

/** Two objects whose blocks lie between each other's, on a device that notes what it is asked to fetch. */
function twoObjects() {
  const rig = new Rig({ geometry: geometryOf(256, 64) });
  const objects = [rig.newObject(), rig.newObject()];
  for (let block = 0; block < SIZE; block += 8) for (const object of objects) rig.write(object, block, object, 8);
  rig.remount();
  const fetched = [];
  rig.device.prefetch = (address, blocks) => fetched.push(...Array.from({ length: blocks }, (_, at) => address + at));
  const read = (object, block, blocks = READ) => rig.store.read(object, block * BLOCK, Buffer.alloc(blocks * BLOCK));
  const addressOf = (object, block) => rig.store.extents(object, block, 1)[0].address;
  return { addressOf, fetched, read, rig };
}

it('fetches each block of two interleaved sequential reads once, before it is read, and not too far ahead', () => {
  const { addressOf, fetched, read } = twoObjects();
  const firstFetched = 512 + READ;
  for (let block = 0; block < SIZE; block += READ) {
    for (const object of [1, 2]) {
      expect(fetched.includes(addressOf(object, block + READ - 1))).toBe(block >= firstFetched);
      read(object, block);
    }
    expect(fetched.length).toBeLessThanOrEqual(2 * Math.max(0, block + READ + LEAD - firstFetched));
  }
  const blocks = Array.from({ length: SIZE - firstFetched }, (_, index) => firstFetched + index);
  const expected = [1, 2].flatMap((object) => blocks.map((block) => addressOf(object, block)));
  expect(fetched.sort()).toEqual(expected.sort());
});

it('fetches nothing for reads that jump, for small ones, or for holes up to the last block', () => {
  const { fetched, read } = twoObjects();
  for (let block = SIZE - READ; block >= 0; block -= READ) read(1, block);
  for (let block = 0; block < SIZE; block++) read(2, block, 1);
  for (let block = OBJECT_BLOCK_LIMIT - SIZE; block < OBJECT_BLOCK_LIMIT; block += READ) read(1, block);
  expect(fetched).toEqual([]);
});

it('does not fail a read for damage that lies ahead of it', () => {
  const { read, rig } = twoObjects();
  const { map } = rig.store.engine;
  const open = map.open.bind(map);
  map.open = (object, block) => {
    if (block >= LEAD) throw new Damage('planted');
    return open(object, block);
  };
  for (let block = 0; block < LEAD; block += READ) read(1, block);
  expect(() => read(1, LEAD)).toThrow('planted');
});
