// What `df` shows can be used, what was promised stays promised, and a refusal is ENOSPC and changes nothing.
import { describe, expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { AllocateFlag, ROOT } from '../../src/fs/filesystem.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { errnoOf, geometryOf, OWNER, Volume } from './volume.js';

const { KeepSize, PunchHole, ZeroRange } = AllocateFlag;
const BLOCK = 4096;
const bytes = (text) => Buffer.from(text);

/** Each leaves the index and the pending work in another state. */
const HISTORIES = {
  'a new volume': () => {},
  'many small files, half of them deleted': (volume, random) => {
    for (let index = 0; index < 1500; index++) volume.writeFile(`small-${index}`, random.bytes(random.below(3000)));
    for (let index = 0; index < 1500; index += 2) volume.fs.unlink(ROOT, bytes(`small-${index}`));
  },
  'a scattered file': (volume, random) => {
    const file = volume.writeFile('scattered', bytes(''));
    for (let index = 0; index < 1500; index++) volume.fs.write(file, random.below(2 ** 24) * BLOCK, random.bytes(99));
  },
  'a scattered file just deleted': (volume, random) => {
    HISTORIES['a scattered file'](volume, random);
    volume.fs.fsync();
    volume.fs.unlink(ROOT, bytes('scattered'));
  },
  'a large file just truncated': ({ fs }) => {
    const { number } = fs.create(ROOT, bytes('large'), 0o644, OWNER);
    fs.fallocate(number, 0, (fs.statfs().freeBlocks - 9) * BLOCK);
    fs.setattr(number, { size: 5 });
  },
};

function aged(history, zoneCount) {
  const random = new Random(zoneCount);
  const volume = Volume.format(new MemoryDevice(geometryOf(zoneCount, 64), { keepEarlier: false })).mount();
  const file = volume.writeFile('file', bytes(''));
  HISTORIES[history](volume, random);
  return { volume, random, file };
}

function write({ fs }, file, offset, data) {
  for (let done = 0; done < data.length;) done += fs.write(file, offset + done, data.subarray(done));
}

describe.each(Object.keys(HISTORIES))('after %s', (history) => {
  test.each([0, 7])(
    'all that df shows can be set aside from block %i on, and one block more changes nothing',
    (first) => {
      const { volume, file } = aged(history, 1024);
      const { fs } = volume;
      const { freeBlocks } = fs.statfs();
      const before = { ...fs.getattr(file) };
      expect(errnoOf(() => fs.fallocate(file, first * BLOCK, 2 * freeBlocks * BLOCK))).toBe('ENOSPC');
      const { freeBlocks: freeNow } = fs.statfs();
      expect(freeNow).toBeGreaterThanOrEqual(freeBlocks);
      expect(errnoOf(() => fs.fallocate(file, first * BLOCK, (freeNow + 1) * BLOCK))).toBe('ENOSPC');
      expect({ ...fs.getattr(file) }).toEqual(before);
      expect(errnoOf(() => fs.fallocate(file, first * BLOCK, freeNow * BLOCK))).toBeUndefined();
      volume.finish();
    },
  );

  test('all that df shows can be written', () => {
    const { volume, random, file } = aged(history, 96);
    const data = random.bytes(volume.fs.statfs().freeBlocks * BLOCK);
    expect(volume.fs.whyCutShort(file, 0, data.length)).toBeUndefined();
    write(volume, file, 0, data);
    volume.finish();
  });
});

test.each([1, 2])('on a full volume, a range keeps its space through all but a punched hole (seed %i)', (seed) => {
  const { volume, random, file } = aged('a new volume', 64 + seed);
  const length = 300 * BLOCK;
  volume.fs.fallocate(file, 0, length, KeepSize);
  const filler = volume.writeFile('filler', bytes(''));
  const fill = () => {
    while (errnoOf(() => volume.fs.write(filler, volume.fs.getattr(filler).size, random.bytes(BLOCK))) === undefined);
  };
  for (let round = 0; round < 300; round++) {
    fill();
    const offset = random.below(length);
    const count = 1 + random.below(length - offset);
    random.pick([
      () => write(volume, file, offset, random.bytes(count)),
      () => write(volume, file, offset, Buffer.alloc(count)),
      () => volume.fs.fallocate(file, offset, count, random.pick([0, KeepSize, ZeroRange, ZeroRange | KeepSize])),
      () => volume.fs.copyRange(filler, offset, file, offset, count),
      () => volume.fs.fsync(),
      () => volume.unmount().mount(),
    ])();
    expect(volume.fs.getattr(file).blocks).toBe(length / BLOCK);
  }
  volume.fs.fallocate(file, 0, length, PunchHole | KeepSize);
  expect(volume.fs.statfs().freeBlocks).toBeGreaterThanOrEqual(length / BLOCK - 2);
  volume.finish();
});

test('what a full volume refuses leaves the file, its directory and df as they were', () => {
  const { volume, random, file } = aged('a new volume', 64);
  const { fs } = volume;
  const contents = random.bytes(9 * BLOCK);
  write(volume, file, 0, contents);
  const filler = volume.writeFile('filler', bytes(''));
  write(volume, filler, 0, random.bytes(fs.statfs().freeBlocks * BLOCK));
  for (let index = 0; errnoOf(() => volume.writeFile(`empty-${index}`, bytes(''))) === undefined; index++);
  const state = () => [
    fs.statfs(),
    { ...fs.getattr(file) },
    { ...fs.getattr(ROOT) },
    volume.readFile(file).equals(contents),
  ];
  const before = state();
  expect(before[0].freeBlocks).toBe(0);
  volume.time += 1000;
  for (const change of [
    () => fs.write(file, 9 * BLOCK, bytes('more')),
    () => fs.fallocate(file, 0, 20 * BLOCK),
    () => fs.fallocate(file, 5, 20 * BLOCK, ZeroRange),
    () => fs.setxattr(file, bytes('user.a'), random.bytes(3000)),
    () => fs.link(file, ROOT, bytes('new')),
    () => fs.mkdir(ROOT, bytes('new'), 0o755, OWNER),
    () => fs.symlink(ROOT, bytes('new'), bytes('file'), OWNER),
  ]) {
    expect(errnoOf(change), String(change)).toBe('ENOSPC');
    expect(state().map(withoutAtime), String(change)).toEqual(before.map(withoutAtime));
  }
  volume.finish();
});

const withoutAtime = (value) => (value.atime ? { ...value, atime: 0 } : value);
