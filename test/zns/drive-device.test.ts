// The drive back end over a stand-in for the kernel. `npm run test:zoned` runs it over the real one.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Status } from '../../src/zns/device.js';
import { DriveDevice } from '../../src/zns/drive-device.js';
import { readLimits } from '../../src/zns/drive-limits.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { scratchFolder } from '../scratch.js';
import { contract, pattern } from './contract.js';
import { SMALL } from './geometry.js';

const ZONE_BYTES = SMALL.zoneSizeBlocks * 4096;
const LIMITS = { ...SMALL, transferBytes: 4 * 4096, isReadOnly: false };
const ERRNOS = { [Status.TooManyActive]: ['EOVERFLOW', -75], [Status.TooManyOpen]: ['UNKNOWN', -109] };

/** Zone 0 is conventional. Like the kernel it hides most statuses, and a full zone's pointer is nonsense. */
function kernelOver(twin) {
  const hiding =
    (command) =>
    (...words) => {
      try {
        command(...words);
      } catch ({ status }) {
        const [code, errno] = ERRNOS[status] ?? ['EIO', -5];
        throw Object.assign(new Error(code), { code, errno });
      }
    };
  const describeZone = (zone) => {
    const { state, writtenBlocks } = twin.report(zone);
    return {
      position: zone * ZONE_BYTES,
      sizeBytes: ZONE_BYTES,
      capacityBytes: SMALL.zoneCapacityBlocks * 4096,
      isSequential: zone > 0,
      state,
      writtenBytes: state === 'full' ? 2 ** 64 : writtenBlocks * 4096,
    };
  };
  return {
    transferBytes: LIMITS.transferBytes,
    read: hiding((position, into) => twin.read(position / 4096, into)),
    write: hiding((position, data) => twin.write(position / 4096, data)),
    act: hiding((action, { position }) => twin[action](position / ZONE_BYTES)),
    flush: hiding(() => twin.flush()),
    report: (position) => (position < SMALL.zoneCount * ZONE_BYTES ? [describeZone(position / ZONE_BYTES)] : []),
    close() {},
  };
}

const driveOver = (twin, readOnly = false) => new DriveDevice(kernelOver(twin), 'drive', LIMITS, readOnly);

it.each(Object.entries(contract))('%s', (_, check) => {
  const twin = new MemoryDevice(SMALL);
  check(driveOver(twin), () => driveOver(twin));
  expect(twin.report(0).state).toBe('empty');
});

it('splits a write into the largest transfers', () => {
  const twin = new MemoryDevice(SMALL);
  driveOver(twin).append(0, pattern(9, 'a'));
  expect(twin.counts.write).toBe(3);
});

it('never calls a flush good after one has failed', () => {
  const twin = new MemoryDevice(SMALL);
  const device = driveOver(twin);
  twin.onCommand = () => 'fail';
  expect(() => device.flush()).toThrow('cannot flush drive: i/o error');
  twin.onCommand = undefined;
  expect(() => device.flush()).toThrow('cannot flush');
});

it('sends no change when it is open for reading', () => {
  const twin = new MemoryDevice(SMALL);
  const device = driveOver(twin, true);
  device.flush();
  for (const change of [() => device.append(0, pattern(1, 'a')), () => device.finish(0)]) {
    expect(change).toThrow('open for reading only');
  }
  expect(twin.counts).toMatchObject({ write: 0, flush: 0, finish: 0 });
});

describe('limits from sysfs', () => {
  function limitsOf(changes) {
    const folder = scratchFolder();
    const queue = { zoned: 'host-managed', max_open_zones: 14, max_active_zones: 0, logical_block_size: 512 };
    const attributes = Object.entries({ ...queue, max_sectors_kb: 127, max_segments: 128, ...changes });
    for (const [name, value] of [['../dev', '259:0'], ...attributes].filter(([, value]) => value !== undefined)) {
      const path = join(folder, 'queue', name);
      fs.mkdirSync(dirname(path), { recursive: true });
      fs.writeFileSync(path, `${value}\n`);
    }
    return readLimits('/dev/drive', folder);
  }

  it('give a transfer of whole blocks that the kernel will not split', () => {
    const changes = [{}, { max_segments: 8 }, { max_sectors_kb: 4096, max_segments: 65535 }];
    expect(changes.map((change) => limitsOf(change).transferBytes / 1024)).toEqual([124, 32, 1024]);
  });

  it.each([
    [{ zoned: 'none' }, /not a zoned device/],
    [{ zoned: 'host-aware' }, /not a zoned device/],
    [{ logical_block_size: 8192 }, /blocks of 8192 bytes/],
    [{ max_active_zones: undefined }, /use Linux 5.9/],
  ])('refuse %o', (change, cause) => {
    expect(() => limitsOf(change)).toThrow(cause);
  });
});
