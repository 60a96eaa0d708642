// The image's own blocks when a region of the file is lost, when it grows, and when it leaves the release's layout.
import { describe, expect, it } from 'vitest';
import { UserError } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { KIB, MIB } from '../../src/base/size.js';
import { ImageDevice } from '../../src/zns/image-device.js';
import { headerPositions, readHeader, writeHeader } from '../../src/zns/image-header.js';
import { ImageLayout } from '../../src/zns/image-layout.js';
import { ImageTable } from '../../src/zns/image-table.js';
import { pattern } from './contract.js';
import { UnkindFile } from './unkind-file.js';

const GEOMETRY = { zoneCount: 150, zoneSizeBlocks: 2, zoneCapacityBlocks: 2, maxOpenZones: 8, maxActiveZones: 8 };
/** Its table has a second block. */
const GROWN_ZONES = 800;
const WRITTEN = [0, 98, 149];

const open = (file, options = { onProblem: expect.unreachable }) => ImageDevice.open(file, 'image', options);
const pointers = (device) =>
  Array.from({ length: device.geometry.zoneCount }, (_, zone) => zone).filter(
    (zone) => device.report(zone).writtenBlocks > 0,
  );

function writtenImage(version) {
  const file = new UnkindFile();
  const layout = version === 1 ? ImageLayout.ofVersion1(GEOMETRY) : new ImageLayout(GEOMETRY);
  const table = new ImageTable(file, layout, 1);
  file.resize(layout.bytes);
  writeHeader(file, { layout, imageId: 1 }, headerPositions(file, layout));
  for (const zone of WRITTEN) {
    file.write(layout.positionOf(zone, 0), pattern(1, zone));
    table.set(zone, 'closed', 1);
  }
  table.writeAll();
  file.sync();
  return file;
}

function expectWhole(device) {
  expect(pointers(device)).toEqual(WRITTEN);
  const found = Buffer.alloc(4096);
  for (const zone of WRITTEN) {
    device.read(zone * GEOMETRY.zoneSizeBlocks, found);
    expect(found.equals(pattern(1, zone))).toBe(true);
  }
}

const LOSSES = {
  'all before the zones is zeroed': (file) => file.bytes.fill(0, 0, MIB),
  'all before the zones is rubbish': (file) => new Random(1).bytes(MIB).copy(file.bytes),
  'all after the zones is zeroed': (file) => file.bytes.fill(0, file.size() - MIB),
  'all after the zones is cut off': (file) => file.resize(readHeader(file, 'image').layout.zonesEnd),
};

describe.each([
  ['a new image', () => writtenImage(2)],
  ["the release's image, once written", () => ((file) => (open(file).flush(), file))(writtenImage(1))],
  ['a grown image', () => ((file) => (open(file).grow(GROWN_ZONES), file))(writtenImage(2))],
])('%s', (_, make) => {
  it('loses nothing when one end of the file goes, and is mended before the next goes', () => {
    const file = make();
    for (const [loss, lose] of Object.entries(LOSSES)) {
      lose(file);
      const problems = [];
      const device = open(file, { onProblem: (problem) => problems.push(problem) });
      expect(problems, loss).toHaveLength(2);
      device.flush();
      expectWhole(open(file));
    }
  });
});

it('the copies of each block of the table are far apart and overlap nothing, for any count of zones', () => {
  for (const zoneCount of [1, 100_584, 100_585, 2 ** 20]) {
    const layout = new ImageLayout({ ...GEOMETRY, zoneCount });
    const pairs = Array.from({ length: Math.ceil(zoneCount / 792) }, (_, block) => layout.tablePositionsOf(block));
    const isOwn = (at) => (at >= 8192 && at < MIB) || (at >= layout.tailPosition && at < layout.bytes - 4096);
    expect(layout.dataPosition).toBe(MIB);
    expect(new Set(pairs.flat().filter(isOwn)).size).toBe(2 * pairs.length);
    expect(Math.min(...pairs.map(([first, mirror]) => mirror - first))).toBeGreaterThan(500 * KIB);
  }
});

describe.each([1, 2])('an image of layout %i', (version) => {
  it('is not changed by a reader', () => {
    const file = writtenImage(version);
    file.onCall = () => expect.fail('the file is changed');
    const device = open(file, { readOnly: true });
    expectWhole(device);
    expect(() => device.grow(GROWN_ZONES)).toThrow(/reading only/);
    device.release();
  });

  it('has its old size or its new one after a power cut at any call of grow, and can grow again', () => {
    const sizes = new Set();
    for (let calls = 0, isCut = true; isCut; calls++) {
      for (const seed of [1, 2, 3]) {
        const file = writtenImage(version);
        let callsLeft = calls;
        file.onCall = () => void (callsLeft-- <= 0 && expect.fail('the host has stopped'));
        try {
          open(file).grow(GROWN_ZONES);
          isCut = false;
        } catch (error) {
          expect(error.message).toContain('the host has stopped');
        }
        file.onCall = undefined;
        file.powerCut(new Random(100 * calls + seed));
        const device = open(file);
        expectWhole(device);
        sizes.add(device.geometry.zoneCount);
        if (!isCut) expect(device.geometry.zoneCount).toBe(GROWN_ZONES);

        device.grow(Math.max(device.geometry.zoneCount, GROWN_ZONES - 100));
        const last = device.geometry.zoneCount - 1;
        device.append(last, pattern(1, 'new'));
        device.flush();
        file.bytes.fill(0, 0, MIB);
        expect(pointers(open(file, {}))).toEqual([...WRITTEN, last]);
      }
    }
    expect([...sizes]).toEqual([GEOMETRY.zoneCount, GROWN_ZONES]);
  });

  it('stays as it is, and usable, if the host cannot take a longer file', () => {
    const file = writtenImage(version);
    const [size, resize] = [file.size(), file.resize.bind(file)];
    file.resize = (bytes) => {
      if (bytes > size) throw Object.assign(new Error('EFBIG'), { code: 'EFBIG', errno: -27 });
      resize(bytes);
    };
    const device = open(file);
    for (const zoneCount of [GROWN_ZONES, 149, 2 ** 20 + 1]) expect(() => device.grow(zoneCount)).toThrow(UserError);
    device.append(1, pattern(1, 'more'));
    device.flush();
    expect(pointers(open(file))).toEqual([0, 1, 98, 149]);
    expect(readHeader(file, 'image').layout).toMatchObject({ version, bytes: size });
  });
});
