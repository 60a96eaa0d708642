import { describe, expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { evacuate } from '../../src/index/evacuation.js';
import { drawPolicies } from '../../src/index/policies/registry.js';
import { newIndex } from './fixture.js';

const sorted = (model) => [...model.values()].sort((one, other) => one[0] - other[0] || one[1] - other[1]);

describe('the tree against a sorted map', () => {
  it.each([1, 2, 3, 4, 5, 6])('holds through evictions, moves and recoveries, seed %i', (seed) => {
    const random = new Random(seed);
    const bufferBytes = random.pick([0, 2048, 1 << 16]);
    const rig = newIndex({ frameCount: 2 + random.below(12), bufferBytes, sliceBytes: 300, ...drawPolicies(random) });
    const model = new Map();
    let ascending = 0;
    let moving;
    let tallest = 0;
    for (let step = 0; step < 24_000; step++) {
      const { tree } = rig.index;
      // The tree grows and shrinks by turns, down to nothing.
      const shrinking = step % 12_000 > 7000;
      const high = random.pick([1, 2, 2 ** 40 + 3, 2 ** 48 - 1]);
      const low = random.chance(0.2) ? 1000 + ascending++ : random.pick([0, 2 ** 47]) + random.below(400);
      const name = `${high}/${low}`;
      const action = random.below(100);
      if (action < 70 && shrinking && model.size > 0) {
        const [doomed, [doomedHigh, doomedLow]] = model.entries().next().value;
        expect(tree.delete(doomedHigh, doomedLow)).toBe(model.delete(doomed));
      } else if (action < 60) {
        const value = random.bytes(random.below(random.pick([8, 150])));
        tree.put(high, low, value);
        model.set(name, [high, low, value.toString('hex')]);
      } else if (action < 70) {
        expect(tree.delete(high, low)).toBe(model.delete(name));
      } else if (action < 90) {
        expect(tree.get(high, low)?.toString('hex')).toBe(model.get(name)?.[2]);
      } else if (action < 91) {
        const seen = [];
        tree.scan(
          high,
          low,
          high,
          (h, l, frame, at, length) => seen.push([h, l, frame.toString('hex', at, at + length)]) < 30,
        );
        expect(seen).toEqual(
          sorted(model)
            .filter(([h, l]) => h === high && l >= low)
            .slice(0, 30),
        );
      } else if (action < 95) {
        moving ??= evacuate(rig.index.parts, 0, random.below(rig.medium.next));
        if (moving.next().done) moving = undefined;
      } else if (action < 96) {
        rig.index.slim();
        if (rig.index.cleanser.poll()) rig.index.cleanser.step();
      } else {
        rig.commit(random.chance(0.01) || undefined);
        if (!rig.index.hasSlices && random.chance(0.2)) rig.beginCheckpoint();
        if (random.chance(0.05)) {
          rig.recover();
          moving = undefined;
          expect(rig.check()).toEqual(sorted(model));
        }
      }
      if (random.chance(0.5)) rig.settle();
      if (random.chance(0.1)) rig.continueCheckpoint();
      tallest = Math.max(tallest, rig.index.tree.height);
    }
    expect(rig.check()).toEqual(sorted(model));
    expect(tallest).toBeGreaterThan(2);
    for (const [high, low] of model.values()) rig.index.tree.delete(high, low);
    expect(rig.check()).toEqual([]);
    expect(rig.index.parts.table.groupCount).toBe(1);
  });
});

it('takes a value that lies in its own cache', () => {
  const rig = newIndex({ frameCount: 2 });
  rig.index.tree.put(1, 0, Buffer.alloc(100, 7));
  for (let key = 1; key < 200; key++) rig.index.tree.put(1, (key * 37) % 200, rig.index.tree.get(1, 0));
  expect(new Set(rig.check().map(([, , value]) => value))).toEqual(new Set(['07'.repeat(100)]));
});
