// Any one zone is lost, in each of three ways. All names and attributes must stay, and all data but that in the zone.
import { describe, expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { repairVolume } from '../../src/fs/check/repair.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { isClass, Stream } from '../../src/log/segment.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from '../fs/model.js';
import { errnoOf, geometryOf, TINY_SHAPE, Volume } from '../fs/volume.js';
import { destroy, makeSpecimen, scrub } from './damage.js';
import { readAll } from './damage-trial.js';

const WAYS = ['offline', 'zeroed', 'rubbish'];
const QUIET = { atime: 'noatime' };

const zonesOf = (volume, accepts) => volume.store.engine.log.zones.segments.filter(accepts).map(({ zone }) => zone);
const holdsMetadata = ({ stream }) => !isClass(stream) && stream !== Stream.Free && stream !== Stream.Unusable;

describe.each([
  ['an unmount', 3],
  ['a kill', 4],
])('after %s', (_, seed) => {
  const { device, model } = makeSpecimen(seed, true);
  const sound = new Volume(device.clone()).mount({ readOnly: true });
  const filesIn = (zone) =>
    [...model.nodes.keys()].filter((file) => sound.store.extents(file, 0, 1e6).some((extent) => extent.zone === zone));

  test.each(WAYS)('each zone in turn is %s, and once that is mended another can be', (way) => {
    const random = new Random(seed);
    let filesHit = 0;
    for (let zone = 0; zone < device.geometry.zoneCount; zone++) {
      const volume = new Volume(device.clone());
      destroy(volume.device, zone, way);
      const named = volume.check().problems.filter(({ kind }) => kind === 'data');
      const hit = [...readAll(volume.mount(QUIET), model)];
      expect([zone, filesIn(zone)]).toEqual([zone, expect.arrayContaining(hit)]);
      // A file that was unlinked while open has no path, and goes at the mount.
      const paths = new Set(named.flatMap(({ files }) => files).filter((path) => path.startsWith('/')));
      expect(paths.size).toBe(hit.length);
      filesHit += hit.length;

      scrub(volume);
      volume.store.commit();
      const second = random.pick(zonesOf(volume, holdsMetadata));
      volume.time += 2000;
      volume.idle();
      volume.device.loseUnflushed();
      destroy(volume.device, second, random.pick(WAYS));
      expect([zone, second, ...readAll(volume.mount(QUIET), model)]).toEqual([zone, second, ...hit]);
      scrub(volume);
      const left = volume.unmount().check().problems;
      expect(new Set(left.flatMap(({ files, kind }) => (kind === 'data' ? files : kind)))).toEqual(paths);
    }
    expect(filesHit).toBeGreaterThan(0);
  });
});

/** A used volume, and the means to write new bytes into its one file and to compare that. */
function busy(zoneCount = 128) {
  const random = new Random(1);
  const volume = Volume.format(new MemoryDevice(geometryOf(zoneCount, 16)), TINY_SHAPE).mount(QUIET);
  const bytes = random.bytes(300 * BLOCK);
  const file = volume.writeFile('file', bytes);
  const write = (count, blocks = 1) => {
    while (count-- > 0) {
      for (let block = 0; block < blocks; block++) {
        const [offset, data] = [random.below(300) * BLOCK, random.bytes(BLOCK)];
        volume.fs.write(file, offset, data);
        data.copy(bytes, offset);
      }
      volume.fs.fsync();
    }
  };
  write(100, 20);
  return { volume, write, bytes, file, compare: () => expect(volume.readFile(file).equals(bytes)).toBe(true) };
}

describe('under a mounted volume', () => {
  test.each(WAYS)('any zone of metadata can be %s, and it goes on', (way) => {
    const count = zonesOf(busy().volume, holdsMetadata).length;
    for (let place = 0; place < count; place++) {
      const { volume, write, compare } = busy();
      destroy(volume.device, zonesOf(volume, holdsMetadata)[place], way);
      write(40, 10);
      scrub(volume);
      volume.device.loseUnflushed();
      volume.mount();
      compare();
      volume.finish();
    }
  });

  test('zones that turn read-only are retired with the writes that they refused, and free ones before they are used', () => {
    const { volume, write, compare } = busy();
    const worn = zonesOf(
      volume,
      ({ open, stream, zone }) => (open && isClass(stream)) || (stream === Stream.Free && zone % 4 === 0),
    );
    for (const zone of worn) volume.device.breakZone(zone, 'read-only');
    write(60, 10);
    compare();
    expect(volume.logged.join()).toContain('has worn out, and is retired');
    volume.device.loseUnflushed();
    volume.mount();
    compare();
    volume.finish();
  });

  test('an fsync fails if its data went to a zone that is now offline', () => {
    const volume = Volume.format(new MemoryDevice(geometryOf(64, 256))).mount({ bufferBytes: 0 });
    const file = volume.writeFile('file', new Random(1).bytes(100 * BLOCK));
    volume.device.breakZone(volume.store.extents(file, 0, 1)[0].zone, 'offline');
    expect(errnoOf(() => volume.fs.fsync())).toBe('EIO');
  });

  test('the anchor moves on, zone after zone', () => {
    const { volume, write, compare } = busy();
    for (let round = 0; round < 6; round++) {
      volume.device.breakZone(zonesOf(volume, ({ stream }) => stream === Stream.Anchor)[round % 2], 'offline');
      write(5);
      volume.idle();
      volume.device.loseUnflushed();
      volume.mount();
      compare();
    }
    volume.finish();
  });
});

describe('the newest runs', () => {
  const journalZone = ({ device, store }) =>
    zonesOf(
      { store },
      ({ stream, zone }) => stream === Stream.Journal && store.engine.log.medium.isPartlyWritten(zone),
    ).find((zone) => {
      const block = Buffer.alloc(BLOCK);
      device.read(zone * device.geometry.zoneSizeBlocks, block);
      return block.toString('latin1', 4, 8) === 'vrun';
    });

  test.each(WAYS)('are all that goes if their zone is %s, up to six seconds of them, and that is reported', (way) => {
    const volume = Volume.format(new MemoryDevice(geometryOf(64, 512))).mount(QUIET);
    const names = 140;
    for (let name = 0; name < names; name++) {
      volume.writeFile(`${name}`, new Random(name).bytes(5000));
      volume.fs.fsync();
      volume.time += 100;
      if (name % 10 === 0) volume.idle();
    }
    volume.device.loseUnflushed();
    destroy(volume.device, journalZone(volume), way);
    const notices = [];
    const kept = volume.mount({ onNotice: (notice) => notices.push(notice) }).list(ROOT).length;
    expect(names - kept).toBeGreaterThan(0);
    expect(names - kept).toBeLessThanOrEqual(60);
    expect(notices.join()).toContain('may be lost');
    for (let name = 0; name < kept; name++) {
      expect(volume.readFile(volume.fs.lookup(ROOT, Buffer.from(`${name}`)).number)).toEqual(
        new Random(name).bytes(5000),
      );
    }
    volume.finish();
  });

  test('never take older files with them, though zones are reset all the time', () => {
    const { volume, write, bytes, file } = busy();
    const versions = [Buffer.from(bytes)];
    for (let round = 0; round < 60; round++) {
      write(1, 1 + (round % 7));
      versions.push(Buffer.from(bytes));
      const zone = journalZone(volume);
      if (zone === undefined || round < 20) continue;
      const after = new Volume(volume.device.clone());
      after.device.restart();
      destroy(after.device, zone, WAYS[round % 3]);
      const found = after.mount().readFile(file);
      expect(versions.some((version) => version.equals(found))).toBe(true);
      after.finish();
    }
  });
});

test('a repair finds the volume when both anchor zones are gone', () => {
  const { volume, compare } = busy();
  volume.device.loseUnflushed();
  for (const zone of [0, 1]) destroy(volume.device, zone, 'rubbish');
  expect(() => volume.mount()).toThrow('fsck --repair');
  repairVolume(volume.device, volume.check(), { now: volume.now, onLoss: ({ message }) => expect.fail(message) });
  volume.mount();
  compare();
  volume.finish();
});

test.each(['offline', 'read-only'])('a full volume with 32 of 256 zones %s can be emptied and used again', (state) => {
  for (const seed of [1, 2, 3]) {
    const random = new Random(seed);
    const volume = Volume.format(new MemoryDevice(geometryOf(256, 32), { keepEarlier: false })).mount(QUIET);
    const files = [];
    const fill = (prefix) =>
      errnoOf(() => {
        for (;;) files.push(volume.writeFile(`${prefix}${files.length}`, random.bytes(40 * BLOCK)));
      });
    expect(fill('old')).toBe('ENOSPC');
    for (let count = 0; count < 4000; count++)
      volume.fs.write(random.pick(files), random.below(40) * BLOCK, random.bytes(BLOCK));
    const candidates = zonesOf(volume.unmount(), ({ stream }) => isClass(stream) || stream === Stream.Free);
    for (let count = 0; count < 32; count++)
      volume.device.breakZone(candidates.splice(random.below(candidates.length), 1)[0], state);
    volume.mount(QUIET);
    // What dies in a worn zone gives no room back, so overwrites use up the rest.
    const overwrite = () => {
      for (const file of files)
        for (const block of [0, 20]) volume.fs.write(file, block * BLOCK, random.bytes(20 * BLOCK));
    };
    expect(errnoOf(overwrite)).toBe('ENOSPC');
    volume.removeAll();
    volume.idle();
    const before = files.length;
    expect(fill('new')).toBe('ENOSPC');
    expect((files.length - before) / before).toBeGreaterThan(0.8);
    expect(volume.fs.statfs().freeBlocks).toBeLessThan(2);
    volume.finish();
  }
});
