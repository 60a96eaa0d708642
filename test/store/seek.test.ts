import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { bitsOfRange } from '../../src/store/objects/bits.js';
import * as seek from '../../src/store/objects/seek.js';

const REACH_BLOCKS = 64 * 32;
const seekData = (map, block) => seek.seekData(Object.assign(map, { reach: REACH_BLOCKS / 32 }), block);
const seekHole = (map, block) => seek.seekHole(Object.assign(map, { reach: REACH_BLOCKS / 32 }), block);

/** Every chunk before `mappedEnd` has entries, as in a preallocated file. */
function mapOf(extents, mappedEnd = extents.at(-1)[1]) {
  const map = {
    chunkBlocks: 32,
    reach: 0,
    looks: 0,
    isData: (block) => extents.some(([first, end]) => block >= first && block < end),
    dataBits(start) {
      map.looks++;
      map.reach--;
      return extents.reduce((bits, [first, end]) => bits | bitsOfRange(32, start, first, end), 0);
    },
    nextChunkStart: (block) => (block < mappedEnd ? block - (block % 32) : Infinity),
  };
  return map;
}

function drawExtents(random, longest) {
  let at = 0;
  return Array.from({ length: 20 }, () => [(at += 1 + random.below(longest)), (at += 1 + random.below(longest))]);
}

function walk(map) {
  const found = [];
  for (let block = 0; (block = seekData(map, block)) < Infinity;) found.push([block, (block = seekHole(map, block))]);
  return found;
}

it.each([3, 40, REACH_BLOCKS - 32])('finds stretches of up to %i blocks exactly', (longest) => {
  const extents = drawExtents(new Random(longest), longest);
  expect(walk(mapOf(extents))).toEqual(extents);
});

it.each([1, 2, 3])('never calls data a hole past its reach, seed %i', (seed) => {
  const random = new Random(seed);
  const extents = drawExtents(random, 20 * REACH_BLOCKS).flatMap(([first, end]) => [
    [first, end - 9],
    [end - 5, end],
  ]);
  const map = mapOf(extents);
  const found = walk(map);
  expect(found).not.toEqual(extents);
  for (const [first, end] of extents) expect(found.some(([from, to]) => from <= first && to >= end)).toBe(true);
  for (const [, end] of found) expect(map.isData(end)).toBe(false);
});

it('finds the start of a long hole, and the end, after a terabyte of data in few looks', () => {
  const end = 2 ** 28 + 7;
  const map = mapOf([
    [0, end],
    [end + 2 ** 24, 2 * end],
  ]);
  expect([seekHole(map, 5), seekHole(map, end + 2 ** 24)]).toEqual([end, 2 * end]);
  expect(map.looks).toBeLessThan(1200);
});

it('stops short in a terabyte of preallocated blocks', () => {
  const map = mapOf([[2 ** 28, 2 ** 28 + 1]]);
  expect(seekData(map, 0)).toBe(REACH_BLOCKS);
});
