import { expect, test } from 'vitest';
import { GIB, KIB, MIB, TIB } from '../../src/base/size.js';
import { geometryOf, pickZoneBytes } from '../../src/library/geometry.js';
import { parseOptionList } from '../../src/cli/mount/options.js';

test('the last word wins, and quotes hold commas', () => {
  expect(parseOptionList('ro,cache=1.5g,,rw,log-file="/a,b=c",commit=0.5,nosuid,suid')).toEqual({
    readOnly: false,
    cacheBytes: 1.5 * GIB,
    logFile: '/a,b=c',
    commitSeconds: 0.5,
    suid: true,
  });
});

test('what is meant for mount(8) and systemd is passed over', () => {
  expect(parseOptionList('defaults,nofail,_netdev,noauto,x-systemd.idle-timeout=5,user=ann,comment=hi')).toEqual({});
});

test.each([
  ['cache', /needs a value/],
  ['cache=1K', /from 256 KiB/],
  ['buffer=3G', /to 2 GiB/],
  ['compress=lz4', /zstd/],
  ['commit=-1', /give a number/],
  ['ro=1', /takes no value/],
  ['constructor', /unknown mount option/],
  ['driver=kernal', /did you mean kernel/],
  ['log-file="a', /not closed/],
])('%s is refused', (list, pattern) => expect(() => parseOptionList(list)).toThrow(pattern));

test.each([
  [16 * MIB, 64 * KIB],
  [64 * MIB, 256 * KIB],
  [255 * MIB, 512 * KIB],
  [256 * MIB, MIB],
  [GIB, MIB],
  [4 * GIB, 4 * MIB],
  [TIB, GIB],
  [16 * TIB, GIB],
])('a device of %d bytes gets zones of %d', (bytes, zoneBytes) => expect(pickZoneBytes(bytes)).toBe(zoneBytes));

test('a capacity alone gets the next power of two as its zone size', () => {
  expect(geometryOf({ size: TIB, zoneCapacity: 1077 * MIB })).toMatchObject({
    zoneCount: 512,
    zoneSizeBlocks: 2048 * 256,
    zoneCapacityBlocks: 1077 * 256,
  });
});
