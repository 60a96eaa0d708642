import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { BlockSsd } from '../../src/lab/staging/block-ssd.js';
import { bestInstance } from '../../src/lab/staging/decompositors.js';
import { stagingTrials } from '../../src/lab/staging/experiments.js';
import { PatternMeter } from '../../src/lab/staging/patterns.js';
import { Header, StableBuffer } from '../../src/lab/staging/stable-buffer.js';
import { rowsOf } from './rows.js';

const FAR = 10_000;
const INSTANCES = {
  sequential: [5, 6, 7, 8],
  partitioned: [0, 1, 2].flatMap((step) => [1, 3, 7].map((start) => start * FAR + step)),
  ordered: [1, 2, 3, 4, 5, 6].map((step) => step * FAR),
  focused: [10, 50, 400, 900, 2000],
};

it.each(Object.entries(INSTANCES))('picks a %s instance out of strays, and the SSD knows it', (pattern, pages) => {
  const staged = [...pages, 20 * FAR, 33 * FAR, 71 * FAR].sort((one, other) => one - other);
  expect(bestInstance(staged)).toMatchObject({ pattern, pages });
  const meter = new PatternMeter();
  for (const page of pages) meter.write(page);
  expect(meter.writes.random).toBeLessThanOrEqual(3);
  expect(meter.writes[pattern]).toBe(pages.length - meter.writes.random);
});

it.each([1, 2, 3])('loses no write when the power is cut at any page: seed %i', (seed) => {
  const [ssd, random, model] = [new BlockSsd(), new Random(seed), new Map()];
  const cut = new Error('the power is off');
  const failing = {
    read: (page) => ssd.read(page),
    write(page, bytes) {
      if (random.chance(0.05)) throw cut;
      ssd.write(page, bytes);
    },
  };
  const recover = () => new StableBuffer(failing, 100 * FAR, 12);
  let [buffer, cuts] = [recover(), 0];
  for (let done = 0; done < 3000; done++) {
    const [page, bytes] = [random.below(8) * FAR + random.below(6), random.bytes(64)];
    try {
      buffer.write(page, bytes);
      model.set(page, bytes);
    } catch (error) {
      if (error !== cut) throw error;
      buffer = recover();
      cuts++;
      const payload = (bytes) => bytes.toString('hex', Header.byteLength);
      expect([...model.keys()].map((page) => payload(buffer.read(page)))).toEqual([...model.values()].map(payload));
    }
  }
  expect(cuts).toBeGreaterThan(100);
});

it('beats writing in place on scattered streams, loses on one stream, and loses to a log', () => {
  const rows = rowsOf(stagingTrials({ writes: 2000, slots: 512, seed: 1 }));
  const cost = (workload, name) => rows[workload][name].cost;
  expect(cost('64 streams', 'stable-buffer')).toBeLessThan(cost('64 streams', 'in-place') / 1.5);
  expect(cost('sequential', 'stable-buffer')).toBeGreaterThan(2 * cost('sequential', 'in-place'));
  expect(cost('uniform', 'engine')).toBeLessThan(cost('uniform', 'stable-buffer') / 2);
});
