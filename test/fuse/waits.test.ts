// Requests whose answer depends on others that the kernel has yet to send, or on pages that it has yet to drop.
import { setImmediate as eventLoopTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { MIB } from '../../src/base/size.js';
import { AllocateFlag, ROOT } from '../../src/fs/filesystem.js';
import { ERRNO } from '../../src/fuse/errno.js';
import { OUT } from '../../src/fuse/kernel/exchange.js';
import * as wire from '../../src/fuse/kernel/wire.js';
import { bodyOf, serve } from './serve.js';

const { IoIn, Opcode, OutHeader, SizeOut } = wire;
const BLOCK = 4096;
const DIRECT = wire.WriteInFlag.Direct;
const errorOf = (reply) => OutHeader.error.read(reply);

function served() {
  const random = new Random(1);
  const kernel = serve(random);
  const { filesystem } = kernel.volume;
  const create = (name) => filesystem.create(ROOT, Buffer.from(name), 0o644, { uid: 0, gid: 0 }).number;
  const write = (node, offset, size, flags = 0) =>
    kernel.post(Opcode.write, node, Buffer.concat([bodyOf(IoIn, { offset, size, flags }), random.bytes(size)]));
  const read = (node, offset, size, flags = 0) => kernel.post(Opcode.read, node, bodyOf(IoIn, { offset, size, flags }));
  /** Leaves about this many blocks free. */
  const fill = (spareBlocks) => {
    const filler = create('filler');
    for (let offset = 0; filesystem.statfs().freeBlocks > spareBlocks;) {
      offset += filesystem.write(filler, offset, random.bytes(BLOCK));
    }
  };
  return { ...kernel, filesystem, create, write, read, fill };
}

/** A nearly full volume, on which a file of 1 MiB has been deleted and not yet forgotten. */
function withOrphan() {
  const kernel = served();
  const { filesystem, create, fill, post } = kernel;
  const [old, file] = [create('old'), create('file')];
  filesystem.fallocate(old, 0, MIB);
  filesystem.retain(old);
  fill(10);
  filesystem.unlink(ROOT, Buffer.from('old'));
  return { ...kernel, file, forget: () => post(Opcode.forget, old, bodyOf(wire.ForgetIn, { count: 1 })) };
}

test.each([
  ['a write that would be cut short', ({ write, file }) => write(file, 0, 50 * BLOCK), SizeOut.size, 50 * BLOCK],
  ['a direct write', ({ write, file }) => write(file, 0, 50 * BLOCK, DIRECT), SizeOut.size, 50 * BLOCK],
  ['fallocate', ({ post, file }) => post(Opcode.fallocate, file, bodyOf(wire.FallocateIn, { length: 50 * BLOCK }))],
  ['statfs', ({ post }) => post(Opcode.statfs, ROOT), wire.StatfsOut.freeBlocks, 256],
])('%s that overtakes a FORGET gets the space that it frees', (_, request, field, least) => {
  const kernel = withOrphan();
  const replies = request(kernel);
  expect(replies).toEqual([]);
  kernel.forget();
  kernel.waits.foundQueueEmpty();
  expect(replies.map(errorOf)).toEqual([0]);
  if (field) expect(field.read(replies[0], OUT)).toBeGreaterThanOrEqual(least);
});

test('if the deleted file is still open, ENOSPC comes even though the queue is never empty', () => {
  const { write, file, post, waits } = withOrphan();
  const replies = write(file, 0, 50 * BLOCK, DIRECT);
  for (let others = 0; others < 20; others++) {
    if (others <= 9) expect(replies).toEqual([]);
    post(Opcode.getattr, ROOT);
    waits.servedRequest();
  }
  expect(replies.map(errorOf)).toEqual([-ERRNO.ENOSPC]);
});

test('a direct write that does not fit changes nothing, nor does the truncation with which the kernel undoes it', () => {
  const { filesystem, create, fill, post, write } = served();
  const file = create('file');
  filesystem.fallocate(file, 0, 20 * BLOCK, AllocateFlag.KeepSize);
  fill(10);
  const before = { ...filesystem.getattr(file) };
  const truncate = () => post(Opcode.setattr, file, bodyOf(wire.SetattrIn, { valid: wire.SetattrValid.Size }));
  expect(write(file, 0, 50 * BLOCK, DIRECT).map(errorOf)).toEqual([-ERRNO.ENOSPC]);
  truncate();
  expect({ ...filesystem.getattr(file) }).toEqual(before);
  truncate();
  expect(filesystem.getattr(file).blocks).toBe(0);
  expect(write(file, 2 ** 50 - 1, 2, DIRECT).map(errorOf)).toEqual([-ERRNO.EFBIG]);
});

test('a direct write that may have raced with a cached read is answered once its pages are dropped', async () => {
  const { create, dropped, read, write } = served();
  const [file, other] = [create('file'), create('other')];
  write(file, 0, 4 * BLOCK);
  read(file, 0, BLOCK, wire.ReadInFlag.Direct);
  read(other, 0, BLOCK);
  expect(write(file, BLOCK, BLOCK, DIRECT)).toHaveLength(1);

  read(file, 0, 4 * BLOCK);
  const queued = Array.from({ length: 3 * wire.MAX_BACKGROUND_REQUESTS }, () => write(file, BLOCK, 9, DIRECT));
  expect(queued.findIndex((replies) => replies.length > 0)).toBeGreaterThan(wire.MAX_BACKGROUND_REQUESTS);
  await eventLoopTurn();
  expect(dropped[0]).toEqual([file, BLOCK, 9]);
  expect(queued.filter((replies) => replies.length !== 1)).toEqual([]);
});

test('a read of 256 pages of 64 KiB is answered whole, and a longer one is not cut short', () => {
  const { filesystem, create, read } = served();
  const file = create('file');
  filesystem.write(file, 16 * MIB - 3, Buffer.from('end and more'));
  const [reply] = read(file, 0, 16 * MIB);
  expect([reply.length - OUT, reply.subarray(-3).toString()]).toEqual([16 * MIB, 'end']);
  expect(read(file, 0, 16 * MIB + 1).map(errorOf)).toEqual([-ERRNO.EINVAL]);
});
