// The steps of the delayed-write paper's Figures 1, 5, 7 and 8.
import { expect, it } from 'vitest';
import { newIndex } from './fixture.js';

const KEYS = Array.from({ length: 200 }, (_, key) => key);

/** Twenty leaves, all written out, behind a cache of four. */
function settled() {
  const rig = newIndex();
  for (const key of KEYS) rig.index.tree.put(0, key, Buffer.alloc(36));
  while (rig.index.slim());
  rig.commit();
  const change = (key, byte) => {
    rig.index.tree.put(0, key, Buffer.alloc(36).fill(byte, 0, 4));
    rig.settle();
  };
  return Object.assign(rig, { change });
}

it('evicts changed nodes without a write, and merges their records when it loads them', () => {
  const { index, medium, change } = settled();
  const written = { ...medium.written };
  for (let key = 0; key < 200; key += 10) change(key, 7);
  const { misses } = index.parts.counters;
  for (let key = 0; key < 200; key += 10) expect(index.tree.get(0, key)[0]).toBe(7);
  expect(index.parts.counters.misses - misses).toBeGreaterThan(15);
  expect(medium.written).toEqual(written);
});

it('commits only the active records, as one run for all nodes', () => {
  const rig = settled();
  const empty = rig.commit();
  for (let key = 0; key < 200; key += 10) rig.change(key, 7);
  expect(rig.commit() - empty).toBeGreaterThan(20 * 4);
  expect(rig.commit() - empty).toBeLessThan(4);
  rig.recover();
  expect(rig.check().filter(([, , value]) => value.startsWith('07'))).toHaveLength(20);
});

it('writes a node out once it is past its budget', () => {
  const { index, medium, change } = settled();
  const before = medium.next;
  for (let round = 0; round < 1000; round++) {
    change(0, round % 251);
    expect(index.parts.records.bytes).toBeLessThanOrEqual(2048);
  }
  expect(medium.next).toBeGreaterThan(before);
});

it('drops, in recovery, the records of nodes that were written out since', () => {
  const rig = settled();
  rig.change(0, 1);
  rig.change(199, 1);
  rig.commit();
  rig.index.groups.cleanse([...rig.index.parts.table.groups()].find(({ level }) => level === 0));
  rig.commit();
  rig.recover();
  expect(rig.index.parts.records.nodeCount).toBe(1);
  expect(rig.check().filter(([, , value]) => value.startsWith('01'))).toHaveLength(2);
});
