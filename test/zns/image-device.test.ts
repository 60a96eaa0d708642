import { describe, expect, it } from 'vitest';
import { checksum } from '../../src/base/checksum.js';
import { UserError } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { Status } from '../../src/zns/device.js';
import { ImageDevice } from '../../src/zns/image-device.js';
import { Header } from '../../src/zns/image-header.js';
import { ImageLayout, TABLE_POSITION } from '../../src/zns/image-layout.js';
import { ZONES_PER_SECTOR } from '../../src/zns/image-table.js';
import { pattern } from './contract.js';
import { UnkindFile } from './unkind-file.js';

const GEOMETRY = { zoneCount: 900, zoneSizeBlocks: 4, zoneCapacityBlocks: 3, maxOpenZones: 8, maxActiveZones: 8 };
const LAYOUT = new ImageLayout(GEOMETRY);
const HEADERS = [0, 4096, LAYOUT.bytes - 4096];
/** The copies of each of the image's own blocks. */
const COPIES = [HEADERS, LAYOUT.tablePositionsOf(0), LAYOUT.tablePositionsOf(1)];

const reports = (device) => Array.from({ length: GEOMETRY.zoneCount }, (_, zone) => device.report(zone));
const failure = (code, errno) => () => {
  throw Object.assign(new Error(code), { code, errno });
};

function writtenImage(imageId = 1) {
  const file = new UnkindFile();
  const device = ImageDevice.create(file, GEOMETRY, imageId);
  device.flush();
  const older = Buffer.from(file.bytes);
  for (const zone of [0, 200, 899]) device.append(zone, pattern(2, zone));
  device.append(850, pattern(3, 850));
  device.flush();
  return { file, device, older };
}

function largeZones() {
  const geometry = { ...GEOMETRY, zoneCount: 2, zoneSizeBlocks: 512, zoneCapacityBlocks: 512 };
  const file = new UnkindFile();
  return { file, device: ImageDevice.create(file, geometry, 1) };
}

function callsOf(file, action) {
  const before = { ...file.calls };
  action();
  const changes = Object.entries(file.calls).map(([name, count]) => [name, count - before[name]]);
  return Object.fromEntries(changes.filter(([, count]) => count > 0));
}

describe('a posted flush', () => {
  it('lets reads by, and holds up the next write', () => {
    const { file, device } = writtenImage();
    device.append(5, pattern(1, 5));
    const flush = device.postFlush();
    expect(callsOf(file, () => device.read(20, Buffer.alloc(4096)))).toEqual({ read: 1 });
    expect(flush.isDone).toBe(false);
    const order = [];
    file.onCall = (call) => order.push(call);
    device.append(5, pattern(1, 6));
    expect([order, flush.isDone]).toEqual([['sync', 'write'], true]);
  });

  it('keeps its failure for whoever asks, even if a write met it first', () => {
    const { file, device } = writtenImage();
    device.postFlush();
    file.onCall = failure('EIO', -5);
    expect(() => device.reset(0)).toThrow(/cannot flush/);
    file.onCall = undefined;
    for (const ask of ['awaitFlush', 'flush', 'postFlush']) expect(() => device[ask]()).toThrow(/cannot flush/);
  });

  it('is a plain flush on a host that cannot post one', () => {
    const { file, device } = writtenImage();
    file.postSync = () => undefined;
    expect(callsOf(file, () => expect(device.postFlush()).toBeUndefined())).toEqual({ sync: 1 });
  });
});

describe('what it asks of the host', () => {
  it('is one call for a read or a write, none for a reset, and two writes and one sync for a flush', () => {
    const { file, device } = writtenImage();
    expect(callsOf(file, () => device.append(1, pattern(2, 'a')))).toEqual({ write: 1, writtenBytes: 8192 });
    expect(callsOf(file, () => device.read(0, Buffer.alloc(3 * 4096)))).toEqual({ read: 1 });
    expect(callsOf(file, () => device.reset(200))).toEqual({});
    expect(callsOf(file, () => device.flush())).toEqual({ write: 2, writtenBytes: 8192, sync: 1 });
  });

  it('fetches ahead just where it will read', () => {
    const { file, device } = writtenImage();
    const address = device.append(1, pattern(2, 'a'));
    let fetched;
    file.prefetch = (position, bytes) => (fetched = file.bytes.subarray(position, position + bytes));
    device.prefetch(address, 2);
    expect(fetched).toEqual(pattern(2, 'a'));
  });

  it('starts the write-back of each MiB of bulk writes', () => {
    const { file, device } = largeZones();
    for (let write = 0; write < 8; write++) device.append(0, Buffer.alloc(63 * 4096));
    expect(file.calls.startWriteBack).toBe(1);
  });

  it('is nothing but reads when it is open for reading', () => {
    const { file } = writtenImage();
    file.bytes.fill(0, 0, 4096);
    file.onCall = () => expect.fail('the file is changed');
    const device = ImageDevice.open(file, 'image', { readOnly: true });
    device.flush();
    for (const change of [() => device.append(1, pattern(1, 'x')), () => device.reset(0), () => device.trim()]) {
      expect(change).toThrow(expect.objectContaining({ status: Status.ReadOnly }));
    }
  });
});

describe('a host that fails', () => {
  it.each([
    ['ENOSPC', -28],
    ['UNKNOWN', -122],
  ])('with a full disk or quota (%s) fails the write, and moves no pointer', (code, errno) => {
    const { file, device } = writtenImage();
    file.write = failure(code, errno);
    expect(() => device.append(0, pattern(1, 'x'))).toThrow(
      expect.objectContaining({ status: Status.InternalError, message: expect.stringMatching(/disk .* is full/) }),
    );
    expect(device.report(0).writtenBlocks).toBe(2);
  });

  it('to sync once has failed for good', () => {
    const { file, device } = writtenImage();
    file.onCall = failure('EIO', -5);
    expect(() => device.flush()).toThrow('cannot flush the image: i/o error');
    file.onCall = undefined;
    expect(() => device.flush()).toThrow('cannot flush');
    expect(() => device.append(0, pattern(1, 'x'))).toThrow('cannot flush');
  });

  it('to write back is not believed, so its cache is dropped unless the last writer synced all and closed', () => {
    const { file, device } = writtenImage();
    const drops = () => callsOf(file, () => ImageDevice.open(file, 'image', { readOnly: true })).dropCache ?? 0;
    expect(drops()).toBe(1);
    device.release();
    expect(drops()).toBe(0);
    const next = ImageDevice.open(file, 'image');
    next.append(0, pattern(1, 'x'));
    expect(drops()).toBe(1);
    file.onCall = (call) => call === 'sync' && failure('EIO', -5)();
    expect(() => next.flush()).toThrow('cannot flush');
    next.release();
    expect(drops()).toBe(1);
  });

  it('to read one block of the header or table is worked around', () => {
    const { file } = writtenImage();
    const expected = reports(ImageDevice.open(file, 'image'));
    const read = file.read.bind(file);
    for (const bad of COPIES.flat()) {
      file.read = (position, into, bytes) => (position === bad ? failure('EIO', -5)() : read(position, into, bytes));
      expect(reports(ImageDevice.open(file, 'image'))).toEqual(expected);
    }
  });
});

describe("damage to the image's own blocks", () => {
  const foreign = writtenImage(2).older;
  const random = new Random(1);
  const at = (bytes, start) => bytes.subarray(start, start + 4096);

  it.each(
    Object.entries({
      zeroed: (block) => block.fill(0),
      overwritten: (block) => random.bytes(4096).copy(block),
      'with a flipped bit': (block) => (block[random.below(512)] ^= 1 << random.below(8)),
      'left as it was before the last flush': (block, start, older) => at(older, start).copy(block),
      'misplaced by a sector': (block) => block.copy(block, 512),
      "from another image's table": (block, start) => !HEADERS.includes(start) && at(foreign, start).copy(block),
    }),
  )('any one %s moves no pointer, and the next flush mends it', (_, damage) => {
    for (const start of COPIES.flat()) {
      const { file, older } = writtenImage();
      const expected = reports(ImageDevice.open(file, 'image'));
      damage(at(file.bytes, start), start, older);
      const device = ImageDevice.open(file, 'image');
      expect(reports(device)).toEqual(expected);
      device.flush();
      for (const twin of COPIES.find((copies) => copies.includes(start)))
        if (twin !== start) at(file.bytes, twin).fill(0);
      const problems = [];
      expect(reports(ImageDevice.open(file, 'image', { onProblem: (text) => problems.push(text) }))).toEqual(expected);
      expect(problems).toEqual([expect.stringMatching(/one copy of the (header|zone table) of image is damaged/)]);
    }
  });

  it('in both copies of a sector is refused, or on request raises its pointers', () => {
    const { file } = writtenImage();
    for (const start of LAYOUT.tablePositionsOf(0)) file.bytes[start + 20] ^= 1;
    expect(() => ImageDevice.open(file, 'image')).toThrow(`lost the pointers of ${ZONES_PER_SECTOR} zones; run`);
    ImageDevice.open(file, 'image', { salvage: () => GEOMETRY.zoneCapacityBlocks }).flush();
    const device = ImageDevice.open(file, 'image');
    expect([0, ZONES_PER_SECTOR].map((zone) => device.report(zone).state)).toEqual(['full', 'empty']);
    const found = Buffer.alloc(2 * 4096);
    device.read(0, found);
    expect(found.equals(pattern(2, 0))).toBe(true);
  });

  it('with checksums made valid is refused, or gives zones that keep the rules', () => {
    const { file } = writtenImage();
    const intact = COPIES.flat().map((start) => [start, Buffer.from(at(file.bytes, start))]);
    let refusals = 0;
    for (let trial = 0; trial < 400; trial++) {
      for (const [start, block] of intact) block.copy(file.bytes, start);
      const isHeader = trial % 2 === 0;
      const part = isHeader ? at(file.bytes, 0) : file.bytes.subarray(TABLE_POSITION, TABLE_POSITION + 512);
      const from = isHeader ? Header.version.offset : 4;
      part[from + random.below(36)] = random.pick([0, 1, 2, 4, 0x80, 0xff]);
      part.writeUInt32LE(checksum(part.subarray(from), isHeader ? 0 : 1), from - 4);
      for (const start of COPIES[isHeader ? 0 : 1]) part.copy(file.bytes, start);
      try {
        const device = ImageDevice.open(file, 'image');
        for (const zone of [0, 1, 2, 3]) {
          expect(device.report(zone).writtenBlocks).toBeLessThanOrEqual(device.geometry.zoneCapacityBlocks);
        }
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        refusals++;
      }
    }
    expect(refusals).toBeGreaterThan(100);
  });
});
