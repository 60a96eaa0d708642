import { describe, expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { MIB } from '../../src/base/size.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from '../fs/model.js';
import { errnoOf, geometryOf, OWNER, Volume } from '../fs/volume.js';

const nameOf = (index: number) => Buffer.from(`file${index}`);

function mount(zoneBlocks: number, zoneCount = 256) {
  const device = new MemoryDevice(geometryOf(zoneCount, zoneBlocks), { keepEarlier: false });
  return Volume.format(device).mount({ cacheBytes: 16 * MIB });
}

/** Calls `add` until ENOSPC, and returns how often it worked. */
function fill(volume: Volume, add: (index: number) => unknown): number {
  let count = 0;
  expect(
    errnoOf(() => {
      for (; ; count++) add(count);
    }),
  ).toBe('ENOSPC');
  expect(volume.fs.statfs().freeBlocks).toBe(0);
  return count;
}

function expectIdle(volume: Volume) {
  for (let round = 0; round < 3; round++) {
    volume.time += 10_000;
    volume.idle();
  }
  const counts = { ...volume.device.counts };
  volume.time += 3_600_000;
  expect(volume.store.step()).toBe(Infinity);
  expect(volume.device.counts).toEqual(counts);
}

test('256 MiB in 1 MiB zones is filled, overwritten while full and emptied, five times over', () => {
  const volume = mount(256);
  const { fs } = volume;
  const random = new Random(1);
  // Each block says which write it came from.
  const [noise, marked] = [random.bytes(MIB), random.bytes(BLOCK)];
  const sizes = Array.from({ length: 5 }, () => {
    const promised = fs.statfs().freeBlocks * BLOCK;
    const { number } = fs.create(ROOT, nameOf(0), 0o644, OWNER);
    fill(volume, () => fs.write(number, fs.getattr(number).size, noise));
    const { size } = fs.getattr(number);
    expect(size).toBeGreaterThanOrEqual(0.8 * 256 * MIB);
    expect(size / promised).toBeGreaterThanOrEqual(0.9999);

    const marks = new Map<number, number>();
    for (let write = 1; write <= 10_000; write++) {
      const offset = random.below(size / BLOCK) * BLOCK;
      marked.writeUInt32LE(write);
      marks.set(offset, marked.readUInt32LE());
      if (fs.write(number, offset, marked) !== BLOCK) throw new Error('an overwrite was cut short');
    }
    const wrong = [...marks].filter(
      ([offset, mark]) => fs.read(number, offset, marked) && marked.readUInt32LE() !== mark,
    );
    expect(wrong).toEqual([]);
    expectIdle(volume);
    fs.unlink(ROOT, nameOf(0));
    return size;
  });
  expect(sizes.at(-1)! / sizes[0]!).toBeGreaterThan(0.999);
  expect(volume.store.stats().writes.gcBytes).toBeGreaterThan(64 * MIB);
  volume.finish();
});

describe.each([
  ['empty files', 0, false],
  ['tiny files', 100, false],
  ['scattered single blocks', BLOCK, true],
])('a volume full of %s', (_, bytes, isScattered) => {
  test('can be overwritten, truncated, renamed and emptied, and then holds as much again', () => {
    const volume = mount(16, 128);
    const { fs } = volume;
    const random = new Random(2);
    const empty = fs.statfs().freeBlocks;
    const counts = [0, 1].map(() => {
      const numbers: number[] = [];
      const offsetOf = (index: number) => (isScattered ? Math.floor(index / 10) * MIB : 0);
      const fileOf = (index: number) => (isScattered ? index % 10 : index);
      const count = fill(volume, (index) => {
        numbers[fileOf(index)] ??= fs.create(ROOT, nameOf(index), 0o644, OWNER).number;
        fs.write(numbers[fileOf(index)]!, offsetOf(index), random.bytes(bytes));
      });
      for (let round = 0; round < 2000; round++) {
        const index = random.below(count);
        volume.time += 3;
        fs.write(numbers[fileOf(index)]!, offsetOf(index), random.bytes(bytes));
        fs.setattr(numbers[fileOf(index)]!, { mode: round % 0o777 });
        fs.rename(ROOT, nameOf(fileOf(index)), ROOT, Buffer.from('a much longer name'));
        fs.rename(ROOT, Buffer.from('a much longer name'), ROOT, nameOf(fileOf(index)));
      }
      expectIdle(volume);
      for (const number of numbers.slice(0, 5)) fs.setattr(number, { size: 1 });
      volume.removeAll();
      volume.idle();
      expect(fs.statfs().freeBlocks).toBeGreaterThanOrEqual(empty - 1);
      return count;
    });
    expect(counts[1]! / counts[0]!).toBeGreaterThan(0.97);
    volume.finish();
  });
});
