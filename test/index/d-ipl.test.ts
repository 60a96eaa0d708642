// The rules and algorithms of "Dynamic In-Page Logging for B+-tree Index", on nodes of four entries as in its figures.
import { expect, it } from 'vitest';
import { logAreaBytes, sectorCount } from '../../src/index/group.js';
import { newIndex, PageMedium, TINY_SHAPE } from './fixture.js';

const VALUE = Buffer.alloc(110);

/** As in the figures, a change can be written to the log area at once. */
function withKeys(keys) {
  const rig = newIndex({ medium: new PageMedium(512), bufferBytes: 0, frameCount: 2, logLayout: 'chained' });
  for (const key of keys) rig.index.tree.put(0, key, VALUE);
  const { table, counters } = rig.index.parts;
  const leafGroups = () => [...table.groups()].filter(({ level }) => level === 0);
  const kinds = () => leafGroups().map(({ nodes }) => nodes.map(({ origin }) => origin.kind));
  return { ...rig, tree: rig.index.tree, table, counters, leafGroups, kinds };
}

it('writes an insertion as a log sector, and not as a node (Figure 5)', () => {
  const { medium, settle, leafGroups } = withKeys([9]);
  const images = medium.written.nodes;
  settle();
  expect(medium.written).toEqual({ nodes: images, sectors: 1 });
  expect(sectorCount(leafGroups()[0])).toBe(1);
});

it('splits a node into a ghost in the same group, in a few bytes (Figure 6)', () => {
  const { tree, index, kinds, leafGroups, counters, check } = withKeys([40, 10, 30, 20]);
  index.groups.cleanse(leafGroups()[0]);
  tree.put(0, 25, Buffer.alloc(30));
  expect(kinds()).toEqual([['image', 'ghost']]);
  expect(counters).toMatchObject({ nodeSplits: 1, groupSplits: 0 });
  expect(index.parts.records.bytes).toBeLessThan(VALUE.length);
  expect(check().map(([, key]) => key)).toEqual([10, 20, 25, 30, 40]);
});

it('rebuilds a ghost from its source as it was at the split (Section 5.2)', () => {
  const { tree, kinds, check } = withKeys([40, 10, 30, 20, 35]);
  for (const key of [1, 2]) tree.put(0, key, VALUE);
  tree.delete(0, 10);
  for (const key of [50, 33]) tree.put(0, key, VALUE);
  expect(kinds()).toEqual([['image', 'ghost', 'ghost']]);
  expect(check().map(([, key]) => key)).toEqual([1, 2, 20, 30, 33, 35, 40, 50]);
});

it('cleanses a group whose log area is full, which embodies its ghosts and shrinks the area (Algorithm 3)', () => {
  const { tree, settle, kinds, leafGroups, counters } = withKeys([40, 10, 30, 20, 35]);
  expect(logAreaBytes(leafGroups()[0], TINY_SHAPE)).toBe(4 * 512);
  for (let round = 1; counters.cleansings === 0; round++) {
    expect(round).toBeLessThan(6);
    tree.put(0, 10, Buffer.alloc(110, round));
    settle();
  }
  expect(kinds()).toEqual([['image', 'image']]);
  expect(logAreaBytes(leafGroups()[0], TINY_SHAPE)).toBe(3 * 512);
});

it('splits a full group in halves before it splits a node there (Algorithms 1 and 2)', () => {
  const { tree, kinds, counters } = withKeys(Array.from({ length: 16 }, (_, key) => key));
  expect(kinds()).toEqual([['image', 'ghost', 'ghost', 'ghost']]);
  tree.put(0, 16, VALUE);
  expect(counters.groupSplits).toBe(1);
  expect(kinds()).toEqual([
    ['image', 'image'],
    ['image', 'image', 'ghost'],
  ]);
});

it('never merges, and frees an empty node at the next cleansing (Section 4.4)', () => {
  const { tree, index, kinds, leafGroups, check } = withKeys(Array.from({ length: 12 }, (_, key) => key));
  for (const key of [0, 1, 2, 3, 5, 6, 7, 9, 10, 11]) tree.delete(0, key);
  expect(kinds()).toEqual([['image', 'ghost', 'ghost']]);
  expect(check().map(([, key]) => key)).toEqual([4, 8]);
  index.groups.cleanse(leafGroups()[0]);
  expect(kinds()).toEqual([['image', 'image']]);
});
