import { describe, expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { zstd } from '../../src/base/zstd.js';
import { PairedCodec } from '../../src/base/zstd-pair.js';
import { RING_JOBS, Side, ZstdRing } from '../../src/base/zstd-ring.js';

/** Text, or noise that does not shrink. */
function blockOf(random) {
  const values = random.chance(0.8) ? 16 : 256;
  return Buffer.from(Array.from({ length: random.pick([40, 300, 4096]) }, () => 1 + random.below(values)));
}

/** The helper is a ring on this thread, which works only when it is told to. */
function pair() {
  let helper;
  const codec = new PairedCodec((memory) => (helper = new ZstdRing(zstd(), memory)));
  while (codec.foresee('compress', Buffer.alloc(1)) === undefined);
  while (helper.work(Side.Helper));
  return { codec, helper };
}

const copyOf = (bytes) => bytes && Buffer.from(bytes);

describe('Zstandard on two cores', () => {
  it.each([0, 0.5, 1])('gives what one core gives, with a helper that gets to %d of the jobs', (share) => {
    const random = new Random(1);
    const { codec, helper } = pair();
    const foresee = (job, bytes) => {
      const ticket = codec.foresee(job, bytes);
      if (random.chance(share)) helper.work(Side.Helper);
      return ticket;
    };
    for (const count of [5, RING_JOBS, RING_JOBS + 40]) {
      const blocks = Array.from({ length: count }, () => blockOf(random));
      const tickets = blocks.map((block) => foresee('compress', block));
      // Some are written again while they wait.
      for (const block of blocks) if (random.chance(0.1)) block[random.below(block.length)] ^= 0x40;
      const pieces = blocks.map((block, at) => copyOf(codec.compress(block, block.length * 0.9, tickets[at])));
      expect(pieces).toEqual(blocks.map((block) => copyOf(zstd().compress(block, block.length * 0.9))));

      const stored = pieces.map((piece) => piece ?? Buffer.from('not a piece'));
      const expansions = stored.map((piece) => foresee('expand', piece));
      stored.forEach((piece, at) => {
        const into = Buffer.alloc(4096, 7);
        expect(codec.expand(piece, into, expansions[at])).toBe(pieces[at] !== undefined);
        if (pieces[at]) expect(into.equals(Buffer.concat([blocks[at]], 4096))).toBe(true);
      });
    }
  });

  it('takes no earlier result for a ticket that has come round', () => {
    let memory;
    const codec = new PairedCodec((shared) => (memory = shared));
    const block = Buffer.alloc(4096, 'text');
    while (memory === undefined) codec.foresee('compress', block);
    // The two tickets, as they stand after 2^32 jobs without a helper.
    const words = new Int32Array(memory, 3 * RING_JOBS * 4096);
    words[0] = words[16] = -3;
    for (const ticket of [-3, -2, -1, 0, 1]) {
      expect(codec.foresee('compress', block)).toBe(ticket);
      expect(copyOf(codec.compress(block, 4096, ticket))).toEqual(copyOf(zstd().compress(block, 4096)));
    }
  });

  it("takes the helper's result", () => {
    let helper;
    const marked = { ...zstd(), compress: () => Buffer.from('helped') };
    const codec = new PairedCodec((memory) => (helper = new ZstdRing(marked, memory)));
    const block = Buffer.alloc(4096, 'text');
    let ticket;
    while (ticket === undefined) ticket = codec.foresee('compress', block);
    helper.work(Side.Helper);
    expect(codec.compress(block, 4096, ticket).toString()).toBe('helped');
  });
});
