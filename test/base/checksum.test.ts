import { expect, test } from 'vitest';
import { areSoundBlocks, blockChecksum, checksum, isSoundBlock } from '../../src/base/checksum.js';
import { Random } from '../../src/base/random.js';

test.each([blockChecksum, checksum])('blocks are checked in one call as they are one by one', (checksumOf) => {
  const bytes = new Random(1).bytes(40 * 4096).fill(0, 5000, 3 * 4096);
  const blocks = (from, to) => bytes.subarray(from * 4096, to * 4096);
  const stored = Uint32Array.from({ length: 40 }, (_, at) => checksumOf(blocks(at, at + 1)));
  const verdicts = () => [
    isSoundBlock(blocks(7, 8), stored[7]),
    areSoundBlocks(blocks(0, 40), stored, 0),
    areSoundBlocks(blocks(7, 8), stored, 7),
  ];
  expect(verdicts()).toEqual([true, true, true]);
  bytes[7 * 4096 + 33] ^= 1;
  expect(verdicts()).toEqual([false, false, false]);
});

test('the checksum of a block is part of the format', () => {
  expect(blockChecksum(Buffer.alloc(4096).fill('varve', 0, 1001))).toMatchInlineSnapshot(`2386209160`);
});
