import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { checksum } from '../../src/base/checksum.js';
import { UserError } from '../../src/base/errors.js';
import { MIB } from '../../src/base/size.js';
import { DiskFile } from '../../src/zns/host-file.js';
import { Header } from '../../src/zns/image-header.js';
import { DeviceInUse, formatDevice, openDevice } from '../../src/zns/open-device.js';
import { scratchFolder } from '../scratch.js';
import { pattern } from './contract.js';
import { SMALL } from './geometry.js';

function image(geometry = SMALL) {
  const folder = scratchFolder();
  const path = join(folder, 'image');
  formatDevice(path, { geometry }, (device) => device.append(0, pattern(1, 'first')));
  return { folder, path };
}

function holds(path, address, expected) {
  const device = openDevice(path, { readOnly: true });
  const found = Buffer.alloc(expected.length);
  device.read(address, found);
  device.release();
  return found.equals(expected);
}

function snapshot(folder) {
  return fs.readdirSync(folder, { withFileTypes: true }).map((entry) => {
    const path = join(folder, entry.name);
    return [entry.name, fs.lstatSync(path).mode, entry.isFile() && checksum(fs.readFileSync(path))];
  });
}

/** One line, with a cause and a way out, and nothing in the folder changes. */
function expectRefusal(folder, action, cause) {
  const before = snapshot(folder);
  expect(action).toThrow(UserError);
  expect(action).toThrow(cause);
  expect(action).toThrow(/^[^\n]+$/);
  expect(snapshot(folder)).toEqual(before);
}

function editHeaders(path, edit, { isSealed }) {
  const bytes = fs.readFileSync(path);
  for (const block of [bytes.subarray(0, 4096), bytes.subarray(4096, 8192), bytes.subarray(-4096)]) {
    edit(block);
    if (isSealed) Header.checksum.write(block, 0, checksum(block.subarray(Header.version.offset)));
  }
  fs.writeFileSync(path, bytes);
}

describe('opening', () => {
  it.each([
    ['an empty file', (path) => fs.truncateSync(path), /is not a varve image; make one/],
    ['another kind of file', (path) => fs.writeFileSync(path, pattern(300, 'text')), /is not a varve image(?!.*mkfs)/],
    ['a cut-off image', (path) => fs.truncateSync(path, MIB), /is cut off: its last 3.1 MiB is missing/],
    ['a cut-off header', (path) => fs.truncateSync(path, 100), /is cut off: only 100 B/],
    ['a missing file', (path) => fs.rmSync(path), /does not exist/],
    ['a directory', (path) => (fs.rmSync(path), fs.mkdirSync(path)), /is a directory/],
    ['a FIFO', (path) => (fs.rmSync(path), execFileSync('mkfifo', [path])), /is a FIFO/],
    ['a link to itself', (path) => (fs.rmSync(path), fs.symlinkSync(path, path)), /too many symbolic links/],
    [
      'a later version',
      (path) => editHeaders(path, (block) => Header.version.write(block, 0, 3), { isSealed: true }),
      /too new/,
    ],
    [
      'an unknown feature',
      (path) => editHeaders(path, (block) => Header.features.write(block, 0, 4), { isSealed: true }),
      /too new/,
    ],
    ['three damaged headers', (path) => editHeaders(path, (block) => block[99]++, { isSealed: false }), /every copy/],
  ])('refuses %s', (_, spoil, cause) => {
    const { folder, path } = image();
    spoil(path);
    expectRefusal(folder, () => openDevice(path), cause);
  });

  it('keeps a path with a line break to one line', () => {
    const folder = scratchFolder();
    expectRefusal(folder, () => openDevice(join(folder, 'a\nb')), /a\\nb" does not exist/);
  });

  it.skipIf(process.getuid() === 0)('refuses an image that the user may not write', () => {
    const { folder, path } = image();
    fs.chmodSync(path, 0o400);
    expectRefusal(folder, () => openDevice(path), /permission denied/);
    expect(holds(path, 0, pattern(1, 'first'))).toBe(true);
  });

  it('lets readers share, and a writer be alone until it lets go', () => {
    const { path } = image();
    const readers = [openDevice(path, { readOnly: true }), openDevice(path, { readOnly: true })];
    expect(() => openDevice(path, { waitMs: 50 })).toThrow(DeviceInUse);
    for (const reader of readers) reader.release();
    const writer = openDevice(path);
    expect(() => openDevice(path, { readOnly: true })).toThrow(DeviceInUse);
    writer.release();
    writer.release();
    expect(() => writer.append(1, pattern(1, 'late'))).toThrow(/bad file descriptor|out of range/);
    expect(holds(path, 0, pattern(1, 'first'))).toBe(true);
  });

  it('lets a reader become the writer once it is alone, and a reader again', () => {
    const { path } = image();
    const [device, other] = [openDevice(path, { readOnly: true }), openDevice(path, { readOnly: true })];
    expect(() => device.setReadOnly(false)).toThrow(DeviceInUse);
    other.release();
    expect(() => openDevice(path)).toThrow(DeviceInUse);
    device.setReadOnly(false);
    expect(() => openDevice(path, { readOnly: true })).toThrow(DeviceInUse);
    const address = device.append(1, pattern(1, 'later'));
    device.setReadOnly(true);
    expect(holds(path, address, pattern(1, 'later'))).toBe(true);
    device.release();
  });

  it('waits for a lock that is about to be let go', () => {
    const { path } = image();
    execFileSync('sh', ['-c', 'exec 9<"$0"; flock 9; sleep 0.5 &', path], { stdio: 'ignore' });
    const device = openDevice(path, { waitMs: 60_000 });
    expect(device.geometry).toEqual(SMALL);
    device.release();
  });

  it('takes a copy made by cp', () => {
    const { path } = image();
    execFileSync('cp', ['--sparse=always', path, `${path}.copy`]);
    expect(holds(`${path}.copy`, 0, pattern(1, 'first'))).toBe(true);
  });
});

describe('making', () => {
  const failing = (device) => {
    device.append(0, pattern(1, 'half'));
    throw new UserError('the format failed');
  };

  it('gives a private, sparse file, even of 1 TiB in 100,000 zones', () => {
    const { path } = image({ ...SMALL, zoneCount: 100_000, zoneSizeBlocks: 2816, zoneCapacityBlocks: 2816 });
    const device = openDevice(path);
    const address = device.append(99_999, pattern(1, 'far'));
    device.flush();
    device.release();
    expect(holds(path, address, pattern(1, 'far'))).toBe(true);
    const { mode, size, blocks } = fs.statSync(path);
    expect([mode & 0o777, size > 2 ** 40, blocks * 512 < 2 * MIB]).toEqual([0o600, true, true]);
  });

  it('refuses a file with contents unless forced, and one in use always', () => {
    const { folder, path } = image();
    expectRefusal(folder, () => formatDevice(path, { geometry: SMALL }, () => {}), /is not empty; pass --force/);
    const reader = openDevice(path, { readOnly: true });
    expectRefusal(folder, () => formatDevice(path, { geometry: SMALL, force: true }, () => {}), /in use/);
    reader.release();
  });

  it('when forced, replaces what a link points to', () => {
    const { folder, path } = image();
    const link = join(folder, 'link');
    fs.symlinkSync(path, link);
    formatDevice(link, { geometry: SMALL, force: true }, (device) => device.append(0, pattern(1, 'second')));
    expect(holds(path, 0, pattern(1, 'second'))).toBe(true);
    expect(fs.readdirSync(folder).sort()).toEqual(['image', 'link']);
  });

  it.each(['image', 'empty', 'new'])('changes nothing if it fails on the %s file', (name) => {
    const { folder } = image();
    fs.writeFileSync(join(folder, 'empty'), '');
    expectRefusal(folder, () => formatDevice(join(folder, name), { geometry: SMALL, force: true }, failing), /failed/);
  });

  it.each([
    [{ zoneCapacityBlocks: 17 }, /capacity cannot exceed/],
    [{ zoneCount: 0 }, /at least one zone/],
    [{ zoneSizeBlocks: 16.5 }, /whole 4 KiB blocks/],
    [{ zoneCount: 2 ** 21 }, /at most 1048576 zones/],
  ])('refuses the geometry %o', (change, cause) => {
    const folder = scratchFolder();
    expectRefusal(
      folder,
      () => formatDevice(join(folder, 'new'), { geometry: { ...SMALL, ...change } }, failing),
      cause,
    );
  });

  it('refuses a folder that is not there', () => {
    const folder = scratchFolder();
    expectRefusal(
      folder,
      () => formatDevice(join(folder, 'a/b'), { geometry: SMALL }, failing),
      /cannot create .*no such/,
    );
  });
});

it('trimming gives the space under empty zones back to the host', () => {
  const { path } = image({ ...SMALL, zoneSizeBlocks: 256, zoneCapacityBlocks: 256 });
  const device = openDevice(path);
  for (const zone of [1, 2, 3, 15]) device.append(zone, pattern(256, zone));
  for (const zone of [1, 3, 15]) device.reset(zone);
  expect(Math.round(device.trim() / MIB)).toBe(3);
  expect(device.trim()).toBe(0);
  device.release();
  expect(holds(path, 2 * 256, pattern(256, 2))).toBe(true);
});

it.each([
  ['small', 2 ** 30, 7000],
  ['roomy', 2 ** 40, 65_000],
])('empty zones go back to a %s host in steps, but for a few that will be used next', (_host, freeBytes, dueMs) => {
  const spy = vi.spyOn(DiskFile.prototype, 'freeBytes').mockReturnValue(freeBytes);
  onTestFinished(() => spy.mockRestore());
  const { path } = image({ ...SMALL, zoneCount: 48, zoneSizeBlocks: 256, zoneCapacityBlocks: 256 });
  const takenMib = () => Math.round((fs.statSync(path).blocks * 512) / MIB);
  const device = openDevice(path);
  const [old, kept] = [pattern(256, 'old'), pattern(256, 'kept')];
  for (let zone = 1; zone <= 40; zone++) device.append(zone, old);
  const full = takenMib();
  device.shed(5000);
  for (let zone = 1; zone <= 40; zone++) device.reset(zone);
  device.append(1, kept);
  expect([device.shed(5500), takenMib()]).toEqual([1500, full]);
  expect([device.shed(dueMs - 1) > 0, takenMib()]).toEqual([true, full]);
  expect([device.shed(dueMs), takenMib()]).toEqual([0, full - 16]);
  expect([device.shed(dueMs), takenMib() < 12]).toEqual([Infinity, true]);
  device.release();
  expect(holds(path, 256, kept)).toBe(true);
});
