import { constants } from 'node:fs';
import { expect, test } from 'vitest';
import { Damage } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { ERRNO } from '../../src/fuse/errno.js';
import { WriteInFlag } from '../../src/fuse/kernel/wire.js';
import { serveFile } from './serve.js';

const BLOCK = 4096;

/** It holds more than the write buffer. */
const ROOMY = { size: 2 ** 26 };

function writer(options) {
  const takenAtReply = [];
  const taken = () => file.volume.store.engine.buffer.blockCount;
  const file = serveFile({ ...options, onSend: () => takenAtReply.push(taken()) });
  return { ...file, taken, takenAtReply };
}

test('a write is answered before its bytes are copied, and is whole by the next request', () => {
  const { taken, takenAtReply, number, volume, write } = writer();
  const before = taken();
  expect(write(100, 3 * BLOCK, { data: Buffer.alloc(3 * BLOCK, 7) })).toBe(3 * BLOCK);
  expect([takenAtReply, taken()]).toEqual([[before], before + 4]);
  const read = Buffer.alloc(3 * BLOCK);
  volume.filesystem.read(number, 100, read);
  expect(read.equals(Buffer.alloc(3 * BLOCK, 7))).toBe(true);
});

test('on a used volume, a writer has its answer before blocks are drained and copied for it', () => {
  let [appendedAtStart, appendedBeforeReplies] = [0, 0];
  const appended = () => volume.store.engine.log.appendedBlocks;
  const onSend = () => (appendedBeforeReplies += appended() - appendedAtStart);
  const { volume, write } = serveFile({ bufferBytes: 64 * BLOCK, onSend });
  const blockCount = Math.floor((0.8 * volume.store.space().usableBytes) / BLOCK);
  const random = new Random(3);
  const writeBlock = (block) => {
    appendedAtStart = appended();
    write(block * BLOCK, BLOCK, { data: random.bytes(BLOCK) });
  };
  for (let block = 0; block < 2 * blockCount; block++)
    writeBlock(block < blockCount ? block : random.below(blockCount));

  const [appendedBefore, { gcBytes }] = [appended(), volume.store.stats().writes];
  appendedBeforeReplies = 0;
  for (let count = 0; count < blockCount; count++) writeBlock(random.below(blockCount));
  expect(volume.store.stats().writes.gcBytes - gcBytes).toBeGreaterThan((blockCount * BLOCK) / 4);
  expect(appendedBeforeReplies).toBeLessThan((appended() - appendedBefore) / 4);
});

test.each([5 * BLOCK, 75 * BLOCK])('writes of %i bytes are never promised more than fits', (bytes) => {
  const { number, volume, write } = writer();
  let size = 0;
  let count;
  while ((count = write(size, bytes)) > 0) {
    size += count;
    expect(volume.filesystem.getattr(number).size).toBe(size);
  }
  expect(count).toBe(-ERRNO.ENOSPC);
  expect(size % bytes).not.toBe(0);
  expect(volume.store.writable).toBe(true);
});

test('damage in the way of a write is its answer, and stops no other', () => {
  const { device, fsync, number, volume, write } = writer();
  write(0, BLOCK);
  fsync();
  device.corrupt(volume.store.extents(number, 0, 1)[0].address, (block) => block.fill(0));
  expect([write(1, 10), write(BLOCK, 10)]).toEqual([-ERRNO.EIO, 10]);
});

test('if the device fails under a write that was answered, the next write and fsync say so', () => {
  const { device, fsync, number, volume, write } = writer(ROOMY);
  const bytes = volume.store.limits.writeBytes;
  device.onCommand = (command) => (command === 'write' ? 'fail' : undefined);
  for (let offset = 0; volume.store.writable; offset += bytes) {
    expect(write(offset, bytes)).toBe(volume.filesystem.getattr(number).size > offset ? bytes : -ERRNO.EIO);
  }
  device.onCommand = undefined;
  expect([write(0, 1), fsync()]).toEqual([-ERRNO.EROFS, -ERRNO.EIO]);
});

test('what was answered and then could not be written still reads as it was answered', () => {
  const { device, number, volume, write } = writer(ROOMY);
  const { filesystem, store } = volume;
  const bytes = store.limits.writeBytes;
  const all = new Random(2).bytes(store.space().usableBytes);
  device.onCommand = (command) => (command === 'write' ? 'fail' : undefined);
  let end = 0;
  for (let at = 0; at < all.length && store.writable; at += bytes) {
    end += Math.max(0, write(at, bytes, { data: all.subarray(at, at + bytes) }));
  }
  expect(store.writable).toBe(false);
  const read = Buffer.alloc(end + 1);
  expect([filesystem.read(number, 0, read), filesystem.seek(number, 0, 'hole')]).toEqual([end, end]);
  expect(read.subarray(0, end).equals(all.subarray(0, end))).toBe(true);
});

test('an error in storing what was answered fails the volume', () => {
  const { fsync, volume, write } = writer();
  volume.store.engine.streamOfClass = () => {
    throw new Damage('planted');
  };
  expect([write(0, BLOCK), fsync()]).toEqual([BLOCK, -ERRNO.EIO]);
});

test.each([
  ['a set-id bit', (filesystem, number) => filesystem.setattr(number, { mode: 0o4777 })],
  [
    'a capability',
    (filesystem, number) => filesystem.setxattr(number, Buffer.from('security.capability'), Buffer.from('all')),
  ],
])('a write that takes %s from a file is answered only once it has', (_, grant) => {
  const { taken, takenAtReply, number, volume, write } = writer();
  grant(volume.filesystem, number);
  expect(write(0, BLOCK, { flags: WriteInFlag.KillSetId })).toBe(BLOCK);
  expect(takenAtReply.at(-1)).toBe(taken());
});

test('a direct write under O_DSYNC is answered after its flush, and with its failure', () => {
  const flushesAtReply = [];
  const { device, write } = serveFile({ onSend: () => flushesAtReply.push(device.counts.flush) });
  const before = device.counts.flush;
  const { O_DIRECT, O_DSYNC, O_SYNC } = constants;
  for (const openFlags of [O_DIRECT, O_DSYNC, O_DIRECT | O_DSYNC, O_DIRECT | O_SYNC]) write(0, BLOCK, { openFlags });
  expect(flushesAtReply.map((flushes) => flushes - before)).toEqual([0, 0, 1, 2]);
  device.onCommand = (command) => (command === 'flush' ? 'fail' : undefined);
  expect(write(0, BLOCK, { openFlags: O_DIRECT | O_DSYNC })).toBe(-ERRNO.EIO);
});
