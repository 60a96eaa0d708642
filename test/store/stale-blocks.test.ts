// Programs guard their records with CRC-32 too, and blocks of such records all have the same CRC-32.
import { describe, expect, it } from 'vitest';
import { checksum } from '../../src/base/checksum.js';
import { BLOCK } from './fixture.js';
import { Ledger } from './ledger.js';

describe.each([
  ['one record', BLOCK, 1],
  ['eight records', 512, 8],
  ['a short record', 101, 1],
])('a block of %s with a CRC-32 at the end', (_name, recordBytes, count) => {
  /** The place of a synced block holds one that differs only in a byte of its first record, and in that one's CRC. */
  function withStaleBlock() {
    const rig = new Ledger({ compression: 'none' });
    const records = rig.noise(recordBytes * count);
    const [stale, fresh] = [1, 2].map((version) => {
      const block = Buffer.concat([records], BLOCK).fill(version, 9, 10);
      for (let end = recordBytes; end <= records.length; end += recordBytes) {
        block.writeUInt32LE(checksum(block.subarray(end - recordBytes, end - 4)), end - 4);
      }
      return block;
    });
    expect(checksum(stale)).toBe(checksum(fresh));
    rig.sync();
    rig.put(rig.object, 0, fresh);
    rig.log.streams[0].padTail();
    rig.store.commit();
    const { address, zone } = rig.extentOf(0);
    rig.device.corrupt(address, (block) => stale.copy(block));
    return { rig, zone };
  }

  it('does not pass for written when the power went first', () => {
    const { rig } = withStaleBlock();
    rig.crash();
    expect(rig.store.extents(rig.object, 0, 1)).toEqual([]);
  });

  it('is not read in the place of a newer one, before or after a collection', () => {
    const { rig, zone } = withStaleBlock();
    expect(() => rig.get(rig.object, 0, BLOCK)).toThrow('fails its checksum');
    rig.putNoise(1, 20);
    rig.clear(1, 21);
    rig.collect(zone);
    expect(() => rig.get(rig.object, 0, BLOCK)).toThrow('fails its checksum');
    expect(() => rig.check()).toThrow();
  });
});
