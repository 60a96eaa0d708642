import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { BLOCK, geometryOf, Rig } from './fixture.js';

const ROOMY = { geometry: geometryOf(256, 64), shape: {}, cacheBytes: 2 ** 20 };

function withBuffer(blocks, options = ROOMY) {
  const rig = new Rig({ ...options, bufferBytes: blocks * BLOCK });
  return { rig, object: rig.newObject(), stats: () => rig.store.stats() };
}

it('lets what is overwritten or deleted die unwritten, and counts it', () => {
  const { rig, object, stats } = withBuffer(64);
  const doomed = rig.newObject();
  for (const mark of [1, 2, 3]) rig.write(object, 0, mark, 10);
  rig.write(doomed, 0, 4, 20);
  rig.change((store) => store.discardAll(doomed, 20));
  expect([rig.read(object, 9), rig.read(doomed, 0), stats().buffer.waitingBytes]).toEqual([3, 0, 10 * BLOCK]);
  rig.store.commit();
  rig.crash();
  expect([stats().writes.dataBytes, stats().savings.absorbedBytes]).toEqual([10 * BLOCK, 40 * BLOCK]);
  expect(rig.read(object, 9)).toBe(3);
  rig.check();
});

it('writes small appends to one block once, and takes none of them for absorbed', () => {
  const { rig, object, stats } = withBuffer(1);
  const data = new Random(1).bytes(BLOCK).fill(1, BLOCK - 1);
  for (let at = 0; at < BLOCK; at += 64) rig.put(object, at, data.subarray(at, at + 64));
  rig.remount();
  expect(rig.get(object, 0, BLOCK)).toEqual(data);
  expect([stats().writes.dataBytes, stats().savings.absorbedBytes]).toEqual([BLOCK, 0]);
});

it.each([0, 1, 40])('never holds more than %i blocks', (blocks) => {
  const { rig, object, stats } = withBuffer(blocks);
  const random = new Random(blocks);
  let most = 0;
  for (let count = 0; count < 300; count++) {
    rig.put(object, random.below(2 ** 22), random.bytes(1 + random.below(5 * BLOCK)));
    most = Math.max(most, stats().buffer.waitingBytes);
  }
  expect(most).toBe(blocks * BLOCK);
});

it('sends files on one at a time and in order, however their writes were mixed', () => {
  const { rig, object } = withBuffer(200);
  const other = rig.newObject();
  for (let block = 19; block >= 0; block--) for (const file of [object, other]) rig.write(file, block, file);
  rig.store.commit();
  for (const file of [object, other]) expect(rig.store.extents(file, 0, 9)).toMatchObject([{ blockCount: 20 }]);
});

it('shows what waits to seek and to df, and changes neither by sending it on', () => {
  const { rig, object } = withBuffer(64);
  const { store } = rig;
  const empty = store.space().usedBytes;
  rig.write(object, 30, 1, 10);
  const view = () => [store.seek(object, 0, 'data'), store.seek(object, 30, 'hole'), store.space().usedBytes];
  const waiting = view();
  store.commit();
  expect(view()).toEqual(waiting);
  expect(waiting.slice(0, 2)).toEqual([30, 40]);
  expect(waiting[2] - empty).toBeGreaterThanOrEqual(10 * BLOCK);
});

it('commits what waits when the interval is over', () => {
  const { rig, object } = withBuffer(2000);
  rig.write(object, 0, 1, 1000);
  rig.timeMs += 5000;
  rig.idle();
  rig.crash();
  expect(rig.read(object, 999)).toBe(1);
});

it('can always be emptied, though it is larger than a full volume has room for', () => {
  const { rig, object } = withBuffer(100_000, { geometry: geometryOf(96, 16) });
  const random = new Random(3);
  const marks = Array((rig.store.space().usableBytes - rig.store.space().usedBytes) / BLOCK).fill(1);
  rig.write(object, 0, 1, marks.length);
  for (let count = 0; count < 5000; count++) {
    const block = random.below(marks.length);
    rig.write(object, block, (marks[block] = 1 + random.below(255)));
  }
  rig.store.commit();
  rig.crash();
  expect(marks.map((_, block) => rig.read(object, block))).toEqual(marks);
  rig.check();
});

it('wins zones for a large buffer on a used volume, but only while that absorbs writes', () => {
  const { rig, object } = withBuffer(1024);
  const random = new Random(4);
  const blocks = Math.floor((0.6 * rig.store.space().usableBytes) / BLOCK);
  /** Returns the most blocks that waited in the second half. */
  const overwrite = (count, range) => {
    const waiting = Array.from({ length: count }, () => {
      rig.write(object, random.below(range), 1);
      return rig.store.engine.buffer.blockCount;
    });
    return Math.max(...waiting.slice(count / 2));
  };
  rig.write(object, 0, 1, blocks);
  expect(overwrite(3 * blocks, blocks)).toBeLessThan(400);
  expect(overwrite(8000, 800)).toBeGreaterThan(700);
});

it('lets a file that is written in order pass once it has outgrown the buffer, so that others can stay', () => {
  const { rig, object, stats } = withBuffer(256);
  const small = rig.newObject();
  rig.write(object, 0, 1, 600);
  rig.write(small, 0, 2, 100);
  rig.write(object, 600, 1, 2000);
  expect(stats().buffer.waitingBytes).toBeLessThanOrEqual((100 + 32) * BLOCK);
  rig.change((store) => store.discardAll(small, 100));
  expect([stats().savings.absorbedBytes, rig.read(object, 0), rig.read(object, 2599)]).toEqual([100 * BLOCK, 1, 1]);
});
