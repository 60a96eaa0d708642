import { expect, test } from 'vitest';
import { ERRNO } from '../../src/fuse/errno.js';
import { STEADY_ROUNDS } from '../../src/fuse/kernel/fsync-forecast.js';
import { serveFile } from './serve.js';

const BLOCK = 4096;

function writer() {
  const flushesAtReply = [];
  const onSend = () => flushesAtReply.push(device.counts.flush);
  // Large enough that no checkpoint falls due.
  const { device, fsync, getattr, volume, write } = serveFile({ size: 2 ** 26, onSend });
  const calls = { fsync, getattr, write: () => write(0, BLOCK) };
  /** Returns how many runs each call wrote. */
  const runsOf = (names) =>
    names.map((name) => {
      const before = volume.store.engine.counters.runs;
      expect(calls[name]()).toBe(name === 'write' ? BLOCK : 0);
      return volume.store.engine.counters.runs - before;
    });
  const settleOn = (names) => Array.from({ length: STEADY_ROUNDS + 1 }, () => runsOf(names)).at(-1);
  return { calls, device, flushesAtReply, runsOf, settleOn };
}

test('in a steady rhythm the last write starts the commit, is answered before the flush, and leaves the fsync nothing', () => {
  const { device, flushesAtReply, runsOf, settleOn } = writer();
  const rhythm = ['write', 'write', 'fsync'];
  expect(settleOn(rhythm)).toEqual([0, 0, 1]);
  const flushes = device.counts.flush;
  expect(runsOf(rhythm)).toEqual([0, 1, 0]);
  expect(flushesAtReply.slice(-3)).toEqual([flushes, flushes, flushes + 1]);
});

test('a broken rhythm costs one run, and must be learnt again', () => {
  const { runsOf, settleOn } = writer();
  settleOn(['write', 'fsync']);
  expect(runsOf(['write', 'write', 'write', 'fsync', 'write', 'fsync'])).toEqual([1, 0, 0, 1, 0, 1]);
});

test('nothing is guessed if other requests come between the write and the fsync', () => {
  const { runsOf, settleOn } = writer();
  const rhythm = ['write', 'getattr', 'fsync'];
  settleOn(rhythm);
  expect(runsOf(rhythm)).toEqual([0, 0, 1]);
});

test.each(['write', 'flush'])('if a device %s fails in a commit that started early, the fsync says so', (failing) => {
  const { calls, device, settleOn } = writer();
  settleOn(['write', 'fsync']);
  device.onCommand = (command) => (command === failing ? 'fail' : undefined);
  expect([calls.write(), calls.fsync()]).toEqual([BLOCK, -ERRNO.EIO]);
});
