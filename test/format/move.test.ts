// Volumes of format 1, written by commit a6150f7, on their way to format 2.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { readAnchor } from '../../src/log/anchor.js';
import { Medium } from '../../src/log/medium.js';
import { PowerCut } from '../../src/zns/memory-device.js';
import { runVarve } from '../cli/run-varve.js';
import { Volume } from '../fs/volume.js';
import { succeed } from '../mount/fixture.js';
import { contentsOf, inMemory, unpack } from './images.js';
import { listing } from './inventory.js';

const atime = 'noatime';
const versionOf = (device) => readAnchor(new Medium(device)).version;

describe.each(['version-1', 'version-1-unmounted', 'version-1-full-unmounted', 'version-1-full-killed'])(
  '%s',
  (name) => {
    test('is not changed by reading it', () => {
      const path = unpack(name);
      const before = fs.readFileSync(path);
      for (const command of ['fsck', 'stats']) succeed(runVarve([command, path]));
      expect(fs.readFileSync(path).equals(before)).toBe(true);
      const volume = new Volume(inMemory(name)).mount({ readOnly: true, atime });
      expect(listing(volume.fs)).toEqual(contentsOf(name));
      expect([volume.device.writtenBytes, versionOf(volume.device)]).toEqual([0, 1]);
    });

    test('moves at the first writable mount, which says so', () => {
      const notices = [];
      const options = { atime, onNotice: (notice) => notices.push(notice) };
      const volume = new Volume(inMemory(name)).mount(options);
      expect(versionOf(volume.device)).toBe(2);
      volume.unmount().mount(options);
      expect(notices).toEqual([expect.stringContaining('from format 1 to 2')]);
      expect(listing(volume.fs)).toEqual(contentsOf(name));
      volume.finish();
    });

    test('loses nothing to a power cut at any command of the move', () => {
      const old = inMemory(name);
      const random = new Random(1);
      const versions = new Set();
      for (let at = 0, wasCut = true; wasCut; at++) {
        for (let round = 0; round < 3; round++) {
          const volume = new Volume(old.clone());
          let left = at;
          volume.device.onCommand = () => (left-- === 0 ? 'cut' : undefined);
          try {
            volume.mount({ atime });
          } catch (error) {
            if (!(error instanceof PowerCut)) throw error;
          }
          wasCut = left < 0;
          volume.device.onCommand = undefined;
          volume.device.powerCut(random);
          versions.add(versionOf(volume.device));
          expect(listing(volume.mount({ atime }).fs)).toEqual(contentsOf(name));
          if (round === 0) volume.finish();
        }
      }
      expect([...versions]).toEqual([1, 2]);
    });
  },
);

test.each(['version-1-full-unmounted', 'version-1-full-killed'])('%s can be overwritten, and emptied', (name) => {
  const random = new Random(2);
  const volume = new Volume(inMemory(name)).mount({ atime });
  const { number } = volume.fs.lookup(ROOT, Buffer.from('large'));
  const model = volume.readFile(number);
  const blocks = model.length / 4096;
  const copiedBefore = volume.store.stats().writes.gcBytes;
  for (let count = 0; count < 3 * blocks; count++) {
    const [offset, data] = [4096 * Math.floor(blocks * random.fraction() ** 2), random.bytes(4096)];
    volume.fs.write(number, offset, data);
    data.copy(model, offset);
  }
  expect(volume.store.stats().writes.gcBytes).toBeGreaterThan(copiedBefore);
  volume.finish();
  expect(volume.mount().readFile(number).equals(model)).toBe(true);
  volume.removeAll();
  volume.idle();
  const { blocks: all, freeBlocks } = volume.fs.statfs();
  expect(all - freeBlocks).toBeLessThan(4);
  expect(volume.logged).toEqual([]);
});

test.each(['version-1', 'version-1-unmounted', 'version-1-full-unmounted'])(
  '%s gains second copies in the background as room allows, through power cuts',
  (name) => {
    const random = new Random(3);
    const volume = new Volume(inMemory(name)).mount({ atime });
    const copies = () => volume.store.stats().copies;
    if (name.includes('full')) {
      volume.idle();
      expect(copies().state).toBe('no-room');
      volume.fs.setattr(volume.fs.lookup(ROOT, Buffer.from('large')).number, { size: 2 ** 20 });
      volume.fs.fsync();
    }
    const contents = listing(volume.fs);
    let cuts = 0;
    for (; copies().state !== 'whole'; cuts++) {
      expect(copies().singleBytes).toBeGreaterThan(0);
      let left = 2 * cuts;
      volume.device.onCommand = () => (left-- === 0 ? 'cut' : undefined);
      try {
        volume.idle();
        volume.fs.fsync();
      } catch (error) {
        if (!(error instanceof PowerCut)) throw error;
      }
      volume.device.onCommand = undefined;
      volume.device.powerCut(random);
      volume.mount({ atime });
    }
    expect(cuts).toBeGreaterThan(3);
    volume.finish();
    for (const { zone, stream } of volume.store.zones()) {
      if (stream.startsWith('class') || stream === 'free') continue;
      const harmed = new Volume(volume.device.clone());
      harmed.device.breakZone(zone, 'offline');
      expect(listing(harmed.mount({ atime, readOnly: true }).fs)).toEqual(contents);
    }
  },
);
