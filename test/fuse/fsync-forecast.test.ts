import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { ERRNO } from '../../src/fuse/errno.js';
import { STEADY_ROUNDS } from '../../src/fuse/kernel/fsync-forecast.js';
import { IoIn, Opcode, OutHeader } from '../../src/fuse/kernel/wire.js';
import { serve } from './serve.js';

function writer() {
  const flushesAtReply = [];
  const onSend = () => flushesAtReply.push(device.counts.flush);
  // Large enough that no checkpoint falls due.
  const { ask, device, volume } = serve(new Random(1), { size: 2 ** 26, onSend });
  const { number } = volume.filesystem.create(ROOT, Buffer.from('file'), 0o644, { uid: 0, gid: 0, umask: 0 });
  const write = Buffer.alloc(IoIn.byteLength + 4096);
  IoIn.size.write(write, 0, 4096);
  const bodies = { write, fsync: Buffer.alloc(16), getattr: Buffer.alloc(16) };
  /** Returns the errno, after checking that there was one reply. */
  const call = (name) => {
    const replies = ask(Opcode[name], number, bodies[name]);
    expect(replies).toHaveLength(1);
    return Math.abs(OutHeader.error.read(replies[0]));
  };
  /** Returns how many runs each call wrote. */
  const runsOf = (names) =>
    names.map((name) => {
      const before = volume.store.engine.counters.runs;
      expect(call(name)).toBe(0);
      return volume.store.engine.counters.runs - before;
    });
  const settleOn = (names) => Array.from({ length: STEADY_ROUNDS + 1 }, () => runsOf(names)).at(-1);
  return { call, device, flushesAtReply, runsOf, settleOn };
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
  const { call, device, settleOn } = writer();
  settleOn(['write', 'fsync']);
  device.onCommand = (command) => (command === failing ? 'fail' : undefined);
  expect([call('write'), call('fsync')]).toEqual([0, ERRNO.EIO]);
});
