import { expect, test } from 'vitest';
import { zoneMap } from '../../../src/cli/inspect/zone-map.js';
import { zoneTable } from '../../../src/cli/inspect/zone-table.js';

function zonesOf(...given) {
  return given.map(([stream, liveBytes, state = 'full'], zone) => ({
    zone,
    state,
    stream,
    liveBytes,
    capacityBytes: 800,
  }));
}

test('without colour, a cell still shows its stream and live share', () => {
  const zones = zonesOf(
    ['class-1', 0],
    ['class-2', 1],
    ['class-6', 400],
    ['journal', 800],
    ['free', 0],
    ['free', 0, 'offline'],
  );
  const map = zoneMap(zones, 80);
  expect(map.split('\n')[0]).toBe('0  1 2▁6▄J█· !');
  expect(map).toMatch(/^6 class-6 +1 +400 B +50%$/m);
});

test('100,000 zones fit a screen, and one failed zone still shows', () => {
  const zones = Array.from({ length: 100_000 }, (_, zone) => ({
    ...zonesOf(zone < 50_000 ? ['class-3', 400] : ['free', 0, zone === 99_999 ? 'read-only' : 'empty'])[0],
    zone,
  }));
  const lines = zoneMap(zones, 80).split('\n');
  expect(lines[0]).toBe(`    0  ${'3▄'.repeat(32)}`);
  expect(lines[24]).toBe(`98304  ${'· '.repeat(13)}!`);
  expect(lines[26]).toContain('128 zones');
  expect(Math.max(...lines.map((line) => line.length))).toBeLessThanOrEqual(80);
});

test('the table counts sectors as blkzone does, past 4 GiB', () => {
  const zone = { zone: 5, state: 'implicitly-open', stream: 'class-1', resets: 3, liveBytes: 2 ** 29 };
  const row = zoneTable([{ ...zone, startBytes: 5 * 2 ** 31, capacityBytes: 2 ** 30, writtenBytes: 4096 }], 2 ** 31);
  expect(row.split('\n')[1].trim().split(/ +/).join(' ')).toBe(
    '5 0x001400000 0x400000 0x200000 0x000008 imp-open class-1 50% 3',
  );
});
