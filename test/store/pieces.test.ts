import { describe, expect, it } from 'vitest';
import { blockChecksum, checksum } from '../../src/base/checksum.js';
import { Random } from '../../src/base/random.js';
import { portableCodec, zstd } from '../../src/base/zstd.js';
import { BLOCK, geometryOf, Rig } from './fixture.js';

const WORDS = 'each year the lake lays down a pale band and a dark one\n'.split(' ');
const text = (random, length) => Buffer.alloc(length, Array.from({ length }, () => random.pick(WORDS)).join(' '));
const noise = (random, length) => random.bytes(length).fill(1, length - 1);

function setUp(options = {}) {
  const rig = new Rig({
    geometry: geometryOf(128, 64),
    shape: {},
    cacheBytes: 2 ** 20,
    bufferBytes: 2 ** 20,
    ...options,
  });
  const object = rig.newObject();
  /** Returns what the data then takes in zones. */
  const store = (data) => {
    rig.put(object, 0, data);
    rig.remount();
    expect(rig.get(object, 0, data.length).equals(data)).toBe(true);
    rig.check();
    return rig.store.extents(object, 0, 999).reduce((sum, { storedBytes }) => sum + storedBytes, 0);
  };
  return { rig, object, store, random: new Random(1), stats: () => rig.store.stats() };
}

it('compresses text, counts the saving, and charges df as for random bytes', () => {
  const [packed, plain] = [setUp(), setUp()];
  const storedBytes = packed.store(text(packed.random, 100 * BLOCK));
  expect(storedBytes).toBeLessThan(40 * BLOCK);
  expect(packed.stats().savings.compressedBytes).toBe(100 * BLOCK - storedBytes);
  expect(packed.stats().writes.dataBytes).toBe(storedBytes);
  expect(plain.store(noise(plain.random, 100 * BLOCK))).toBeGreaterThan(99.9 * BLOCK);
  expect(packed.rig.store.space()).toEqual(plain.rig.store.space());
});

it('goes back to compressing when text follows random bytes', () => {
  const { store, random } = setUp();
  expect(store(Buffer.concat([noise(random, 50 * BLOCK), text(random, 50 * BLOCK)]))).toBeLessThan(70 * BLOCK);
});

it('only trims with compression off, and stores nothing of zeros', () => {
  const { store, random } = setUp({ compression: 'none' });
  expect(store(Buffer.concat([text(random, BLOCK + 100), Buffer.alloc(9 * BLOCK)]))).toBe(BLOCK + 100);
});

it('packs small files into shared blocks', () => {
  const { rig, random, stats } = setUp();
  const files = Array.from({ length: 400 }, () => [rig.newObject(), noise(random, 100)]);
  for (const [object, data] of files) rig.put(object, 0, data);
  rig.remount();
  for (const [object, data] of files) expect(rig.get(object, 0, 100)).toEqual(data);
  expect(stats().writes.dataBytes).toBe(400 * 100);
  expect(rig.store.zones().find(({ stream }) => stream.startsWith('class')).writtenBytes).toBeLessThan(16 * BLOCK);
});

it('commits a small synced append in one block', () => {
  const { rig, object, random } = setUp();
  const data = noise(random, 30 * 100);
  const before = rig.device.writtenBytes;
  for (let at = 0; at < data.length; at += 100) {
    rig.put(object, at, data.subarray(at, at + 100));
    rig.store.commit();
  }
  expect(rig.device.writtenBytes - before).toBe(30 * BLOCK);
  rig.crash();
  expect(rig.get(object, 0, data.length)).toEqual(data);
});

describe('a block that is written as it was', () => {
  it('stores nothing', () => {
    const { store, random, stats } = setUp();
    const data = Buffer.concat([noise(random, 5 * BLOCK), text(random, 5 * BLOCK), Buffer.alloc(BLOCK)]);
    const storedBytes = store(data);
    store(data);
    expect([stats().writes.dataBytes, stats().savings.unchangedBytes]).toEqual([storedBytes, data.length]);
  });

  it('is told from another with the same checksum', () => {
    const { store, random, stats } = setUp();
    const rest = noise(random, BLOCK - 104);
    const twins = [0, 1].map(() => Buffer.concat([noise(random, 104), rest]));
    for (const block of twins) block.writeUInt32LE(checksum(block.subarray(0, 100)), 100);
    expect(blockChecksum(twins[0])).toBe(blockChecksum(twins[1]));
    twins.forEach(store);
    expect(stats().savings.unchangedBytes).toBe(0);
  });

  it('cures damage', () => {
    const { rig, object, store, random } = setUp();
    const data = text(random, BLOCK);
    store(data);
    rig.device.corrupt(rig.store.extents(object, 0, 1)[0].address, (block) => (block[50] ^= 1));
    expect(() => rig.get(object, 0, BLOCK)).toThrow(expect.objectContaining({ code: 'EIO' }));
    store(data);
  });
});

it('keeps about five bytes of map for each block of a long file, and far less for a preallocated one', () => {
  const { rig, object, store, random } = setUp();
  const cellBytes = () => rig.store.engine.index.tree.cellBytes;
  store(Buffer.concat(Array.from({ length: 2048 }, () => noise(random, BLOCK))));
  const ofData = cellBytes();
  for (let block = 4096; block < 6144; block += 32) rig.change((store) => store.preallocate(object, block, block + 32));
  expect(ofData / 2048).toBeLessThan(5.5);
  expect((cellBytes() - ofData) / 2048).toBeLessThan(1);
});

it('reads compressed data without libzstd, and says that it will not compress', () => {
  const { rig, object, store, random } = setUp();
  const data = text(random, 20 * BLOCK + 77);
  store(data);
  const notices = [];
  Object.assign(rig.options, { codec: portableCodec(), onNotice: (notice) => notices.push(notice) });
  rig.remount();
  expect(notices).toEqual([expect.stringContaining('libzstd is missing')]);
  expect(rig.get(object, 0, data.length)).toEqual(data);
  expect(store(text(random, data.length))).toBe(data.length);
});

describe.each([
  ['libzstd', zstd],
  ['the portable decoder', portableCodec],
])('%s', (_name, codec) => {
  it('expands what was compressed, at every length', () => {
    const random = new Random(2);
    const into = Buffer.alloc(BLOCK);
    for (let length = 200; length <= BLOCK; length += length < 300 ? 1 : 146) {
      const data = text(random, length);
      expect(codec().expand(Buffer.from(zstd().compress(data, length)), into.fill(7))).toBe(true);
      expect(into.equals(Buffer.concat([data], BLOCK))).toBe(true);
    }
  });

  it('refuses a frame that would grow past a block, and survives any other', () => {
    const random = new Random(3);
    const [expand, into] = [codec().expand, Buffer.alloc(BLOCK)];
    // One byte repeated a million times, and 98,047 sequences.
    expect(expand(Buffer.from([0xfd, 0xff, 0xff, 0x41, 0]), into)).toBe(false);
    expect(expand(Buffer.from([0, 255, 255, 255, 0x54, 0, 0, 52, 255]), into)).toBe(false);
    const honest = Buffer.from(zstd().compress(text(random, BLOCK), BLOCK));
    const outcomes = Array.from({ length: 2000 }, () => {
      const forged = Buffer.from(honest);
      forged[random.below(random.pick([8, forged.length]))] = random.below(256);
      return expand(forged, into);
    });
    expect(outcomes).toContain(false);
  });
});
