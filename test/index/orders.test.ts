// What the order of the keys does to the index's size, and to what it writes.
import { describe, expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { SLOT_BYTES } from '../../src/index/node.js';
import { newIndex, PageMedium } from './fixture.js';

const SHAPE = { nodeBytes: 2048, groupBytes: 32_768 };
const KEYS = 3000;
const each = (place) => Array.from({ length: KEYS }, (_, turn) => place(turn));

/** Keys of the highs 1 and 9 lie on both sides of those that the test adds. */
function between(options = {}) {
  const rig = newIndex({ shape: SHAPE, medium: new PageMedium(), frameCount: 64, bufferBytes: 1 << 20, ...options });
  for (let key = 0; key < 60; key++) rig.index.tree.put(key < 30 ? 1 : 9, key, Buffer.alloc(40));
  return rig;
}

function fillOf({ index }) {
  const leaves = [...index.parts.table.groups()].filter(({ level }) => level === 0).flatMap(({ nodes }) => nodes);
  return index.tree.cellBytes / (leaves.length * SHAPE.nodeBytes);
}

const half = (turn) => Math.floor(turn / 2);
/** With the least that the leaves must hold, of what they could. Each run has two ends that are not full. */
const ORDERS = [
  ['ascending', 0.9, each((turn) => [5, turn])],
  ['descending', 0.9, each((turn) => [5, KEYS - turn])],
  ['ascending past every other key', 0.9, each((turn) => [10, turn])],
  ['descending past every other key', 0.9, each((turn) => [10, KEYS - turn])],
  ['descending before every other key', 0.9, each((turn) => [0, KEYS - turn])],
  ['ascending in four places', 0.85, each((turn) => [2 + (turn % 4), turn])],
  ['descending in four places', 0.85, each((turn) => [2 + (turn % 4), KEYS - turn])],
  ['from both ends inwards', 0.9, each((turn) => [5, turn % 2 ? half(turn) : KEYS - half(turn)])],
  ['from the middle outwards', 0.9, each((turn) => [5, turn % 2 ? KEYS + half(turn) : KEYS - 1 - half(turn)])],
  ...[2, 3, 5, 30].map((stride) => [
    `in strides of ${stride}`,
    0.5,
    each((turn) => [5, ((turn * stride) % KEYS) + Math.floor((turn * stride) / KEYS)]),
  ]),
  ['at random', 0.62, each((turn) => [5, new Random(turn).below(2 ** 30)])],
];

describe.each([
  ['small cells', 1, 36],
  ['large cells that grow in steps', 4, 490],
])('with %s', (_, steps, bytes) => {
  it.each(ORDERS)('keys that come %s fill the leaves', (_, least, keys) => {
    const rig = between();
    for (const [high, low] of keys) {
      for (let step = 1; step <= steps; step++) rig.index.tree.put(high, low, Buffer.alloc((bytes * step) / steps));
      rig.settle();
    }
    expect(fillOf(rig)).toBeGreaterThan(least);
    expect(rig.check()).toHaveLength(60 + new Set(keys.map(String)).size);
  });
});

it.each([1, -1])('a queue that moves by %i keeps its leaves full', (direction) => {
  const rig = between();
  const keyOf = (turn) => 10 * KEYS + direction * turn;
  for (let turn = 0; turn < 3 * KEYS; turn++) {
    rig.index.tree.put(5, keyOf(turn), Buffer.alloc(36));
    rig.index.tree.delete(5, keyOf(turn - KEYS));
    rig.settle();
  }
  expect(fillOf(rig)).toBeGreaterThan(0.9);
});

it('writes ascending cells once, as images', () => {
  const writtenPerCellByte = (logLayout) => {
    const { index, medium, settle } = between({ logLayout, nodeBudgetBytes: 512 });
    for (let key = 0; key < KEYS; key++, settle()) index.tree.put(5, key, Buffer.alloc(100 - SLOT_BYTES));
    return ((medium.written.nodes + medium.written.sectors) * medium.pageBytes) / (KEYS * 100);
  };
  expect(writtenPerCellByte('packed')).toBeLessThan(1.3);
  expect(writtenPerCellByte('chained')).toBeGreaterThan(2.5);
});

it('packs the sectors of an index that dwarfs its buffer, and tracks only a few for each node', () => {
  const afterRandomChanges = (logLayout) => {
    const rig = between({ logLayout, bufferBytes: 8192, medium: new PageMedium(4096) });
    const { tree, parts } = rig.index;
    const random = new Random(1);
    for (let key = 0; key < KEYS; key++, rig.settle()) tree.put(5, key, Buffer.alloc(400));
    const pagesBefore = rig.medium.next;
    for (let change = 0; change < 12_000; change++, rig.settle()) {
      tree.find(5, random.below(KEYS));
      tree.splice(16 * random.below(25), 16, random.bytes(16));
    }
    rig.check();
    return { pages: rig.medium.next - pagesBefore, sectorsPerNode: parts.table.sectorCount / parts.table.nodeCount };
  };
  const [packed, chained] = ['packed', 'chained'].map(afterRandomChanges);
  expect(packed.pages).toBeLessThan(chained.pages / 3);
  expect(packed.sectorsPerNode).toBeLessThan(4);
});
