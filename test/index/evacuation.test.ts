import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { evacuate } from '../../src/index/evacuation.js';
import { newIndex, PageMedium } from './fixture.js';

it.each([1, 2, 3])('empties a range of pages while the index changes between its steps, seed %i', (seed) => {
  const random = new Random(seed);
  const { index, medium, settle, check } = newIndex({ medium: new PageMedium(4096), bufferBytes: 0 });
  const cells = new Map();
  const change = (count) => {
    while (count-- > 0) {
      // A row of deletions empties nodes, whose sectors then die with them.
      const [first, deletes] = [random.below(300), random.chance(0.1)];
      for (let key = first; key < first + (deletes ? 20 : 2); key++) {
        if (deletes) cells.delete(key);
        else cells.set(key, random.bytes(60));
        if (deletes) index.tree.delete(0, key);
        else index.tree.put(0, key, cells.get(key));
      }
      settle();
    }
  };
  change(300);
  for (let round = 0; round < 3; round++) {
    const end = medium.next;
    for (const steps = evacuate(index.parts, 0, end); !steps.next().done;) change(20);
    expect([...medium.pages.keys()].filter((page) => page < end)).toEqual([]);
    const expected = [...cells].sort(([one], [other]) => one - other);
    expect(check()).toEqual(expected.map(([key, value]) => [0, key, value.toString('hex')]));
  }
});

it('does not take a sector on its way for the newer one that has its place', () => {
  const { index, medium, settle, check } = newIndex({ medium: new PageMedium(4096), bufferBytes: 0 });
  const keys = Array.from({ length: 3000 }, (_, key) => key);
  const isChanged = (key) => key % 5 === 0;
  const cleanseAndChange = (byte) => {
    for (const group of [...index.parts.table.groups()]) index.groups.cleanse(group);
    for (const key of keys.filter(isChanged)) index.tree.put(0, key, Buffer.alloc(60, byte));
    settle();
  };
  for (const key of keys) {
    index.tree.put(0, key, Buffer.alloc(60));
    settle();
  }
  cleanseAndChange(1);
  const steps = evacuate(index.parts, 0, medium.next);
  expect(steps.next().done).toBe(false);
  cleanseAndChange(2);
  while (!steps.next().done);
  expect(check()).toEqual(keys.map((key) => [0, key, (isChanged(key) ? '02' : '00').repeat(60)]));
});
