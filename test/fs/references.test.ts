import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { References } from '../../src/fs/references.js';

test('counts agree with a map as the table grows and shrinks', () => {
  const random = new Random(1);
  const references = new References();
  const counts = new Map<number, number>();
  const inodes = Array.from({ length: 5000 }, (_, index) => (index % 2 ? index : 2 ** 40 - 1 - index));
  let mistakes = 0;
  for (let round = 0; round < 200_000; round++) {
    const inode = random.pick(inodes);
    const change = round % 100_000 < 50_000 ? random.pick([1, 1, 65_534, -1]) : random.pick([-1, -1e6]);
    if (references.has(inode) !== (counts.get(inode) ?? 0) > 0) mistakes++;
    counts.set(inode, Math.max(0, (counts.get(inode) ?? 0) + change));
    if (references.add(inode, change) !== counts.get(inode)) mistakes++;
  }
  expect(mistakes).toBe(0);
});
