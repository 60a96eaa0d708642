import { expect, it } from 'vitest';
import { checksum, checksumOfBlocks } from '../../src/base/checksum.js';
import { Random } from '../../src/base/random.js';

it("gets the checksum of many blocks from each one's own", () => {
  const bytes = new Random(1).bytes(40 * 4096);
  const blocks = (from, to) => bytes.subarray(from * 4096, to * 4096);
  const checksums = Uint32Array.from({ length: 40 }, (_, block) => checksum(blocks(block, block + 1)));
  for (let to = 4; to <= 40; to++) expect(checksumOfBlocks(checksums, 3, to)).toBe(checksum(blocks(3, to)));
});
