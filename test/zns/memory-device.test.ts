import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { Status } from '../../src/zns/device.js';
import { MemoryDevice, PowerCut } from '../../src/zns/memory-device.js';
import { pattern } from './contract.js';
import { SMALL } from './geometry.js';

function firstBlock(device) {
  const block = Buffer.alloc(4096);
  device.read(0, block);
  return block.toString('latin1');
}

const text = (seed) => pattern(1, seed).toString('latin1');

function holding(seed) {
  const device = new MemoryDevice(SMALL);
  device.append(0, pattern(1, seed));
  device.flush();
  return device;
}

it('a cut stops every command until the power is back', () => {
  const device = holding('a');
  device.onCommand = (command) => (command === 'flush' ? 'cut' : undefined);
  device.append(0, pattern(1, 'b'));
  for (const command of [() => device.flush(), () => device.reset(0), () => firstBlock(device)]) {
    expect(command).toThrow(PowerCut);
  }
  device.loseUnflushed();
  expect(device.report(0)).toEqual({ state: 'closed', writtenBlocks: 1 });
  expect(device.counts).toMatchObject({ write: 2, flush: 2, reset: 0 });
});

it('a failed command has no effect', () => {
  const device = holding('a');
  device.onCommand = () => 'fail';
  for (const command of [() => device.append(0, pattern(1, 'b')), () => device.reset(0), () => device.finish(0)]) {
    expect(command).toThrow(expect.objectContaining({ status: Status.InternalError }));
  }
  expect(device.report(0)).toEqual({ state: 'implicitly-open', writtenBlocks: 1 });
});

it('an unflushed reset may be undone, with or without what was written after it', () => {
  const device = holding('old');
  device.append(0, pattern(1, 'more'));
  device.flush();
  device.reset(0);
  device.append(0, pattern(1, 'new'));
  const names = new Map(['old', 'new'].map((seed) => [text(seed), seed]));
  const outcomes = new Set();
  for (let seed = 0; seed < 500; seed++) {
    const copy = device.clone();
    copy.powerCut(new Random(seed));
    const { writtenBlocks } = copy.report(0);
    outcomes.add(writtenBlocks === 0 ? 'empty' : `${writtenBlocks} ${names.get(firstBlock(copy)) ?? 'torn'}`);
  }
  expect([...outcomes].sort()).toEqual(['1 new', '1 old', '1 torn', '2 new', '2 old', '2 torn', 'empty']);
  expect(firstBlock(device)).toBe(text('new'));
});

it('a kill leaves what was unflushed at risk', () => {
  const device = holding('a');
  device.append(0, pattern(1, 'b'));
  device.restart();
  expect(device.report(0)).toEqual({ state: 'closed', writtenBlocks: 2 });
  device.loseUnflushed();
  expect(device.report(0).writtenBlocks).toBe(1);
});

it('damage to a clone leaves the original alone', () => {
  const device = holding('old');
  device.reset(0);
  device.append(0, pattern(1, 'new'));
  const [corrupt, stale, unreadable] = [device.clone(), device.clone(), device.clone()];
  corrupt.corrupt(0, (block) => block.fill('x'));
  expect([stale.revertZone(0), stale.revertZone(1)]).toEqual([true, false]);
  unreadable.makeUnreadable(0);
  expect([corrupt, stale, device].map(firstBlock)).toEqual(['x'.repeat(4096), text('old'), text('new')]);
  expect(() => firstBlock(unreadable)).toThrow('the medium failed');
});

it('can let go of reset zones at each flush', () => {
  const trimmed = [true, false].map((keepEarlier) => {
    const device = new MemoryDevice({ ...SMALL, zoneCount: 1000, zoneSizeBlocks: 2 ** 19 }, { keepEarlier });
    device.append(999, pattern(2, 'a'));
    device.reset(999);
    return device.trim();
  });
  expect(trimmed).toEqual([8192, 0]);
});
