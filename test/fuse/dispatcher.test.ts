import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { MIB } from '../../src/base/size.js';
import { checkVolume } from '../../src/fs/check/check.js';
import { ERRNO } from '../../src/fuse/errno.js';
import { OUT } from '../../src/fuse/kernel/exchange.js';
import * as wire from '../../src/fuse/kernel/wire.js';
import { serve } from './serve.js';

const { Opcode, OutHeader } = wire;
const SILENT = [Opcode.forget, Opcode.batch_forget, Opcode.interrupt];

const { CopyIn, CreateIn, FallocateIn, GetxattrIn, IoIn, LinkIn, MkdirIn, MknodIn, Rename2In, SetattrIn } = wire;
const FIXED_PARTS = {
  ...{ init: wire.InitIn, forget: wire.ForgetIn, batch_forget: wire.BatchForgetIn, lseek: wire.LseekIn },
  ...{ setattr: SetattrIn, mknod: MknodIn, mkdir: MkdirIn, link: LinkIn, rename: wire.RenameIn, rename2: Rename2In },
  ...{ read: IoIn, write: IoIn, readdir: IoIn, readdirplus: IoIn, fallocate: FallocateIn, copy_file_range: CopyIn },
  ...{ setxattr: wire.SetxattrIn, getxattr: GetxattrIn, listxattr: GetxattrIn, tmpfile: CreateIn, ioctl: wire.IoctlIn },
};
const PLAIN_NAMES = ['a', 'b', 'c', 'user.a'];
const ODD_NAMES = ['.', '..', '', 'a/b', 'n'.repeat(256), 'system.posix_acl_access'];
const QUERIES = [
  'varve.',
  'varve.stats',
  'varve.gc:1',
  'varve.zones:99999999999999',
  'varve.extents:99999999999999:9',
  'varve.extents:0:0',
];
const USUAL = [0, 0, 0, 1, 2, 3, 4, 8, 16, 100, 4096, 9000, 0o100644, 0o6777];
const EXTREME = [2 ** 20, 2 ** 31, 2 ** 32 - 1, 2 ** 40, 2 ** 50 - 1, 2 ** 50, 2 ** 53, 2 ** 63, 2 ** 64 - 2048];

/** Mostly well formed, so that it gets past the first check, but with any value in any field. */
function requestBody(random, name, nodes) {
  const { byteLength = 0, ...fields } = FIXED_PARTS[name] ?? {};
  const fixed = Buffer.alloc(byteLength);
  for (const [key, { offset, bytes }] of Object.entries(fields)) {
    const value = random.pick(random.chance(0.08) ? EXTREME : /^(node|to|newParent)$/.test(key) ? nodes : USUAL);
    Buffer.from(BigUint64Array.of(BigInt(value)).buffer).copy(fixed, offset, 0, bytes);
  }
  if (name === 'ioctl') wire.IoctlIn.command.write(fixed, 0, random.pick(Object.values(wire.Command)));
  const choices = () =>
    name === 'getxattr' && random.chance(0.3) ? QUERIES : random.chance(0.2) ? ODD_NAMES : PLAIN_NAMES;
  const names = [0, 1].map(() => Buffer.from(`${random.pick(choices())}\0`));
  const body = Buffer.concat([fixed, ...names, random.bytes(random.pick([0, 64, 9000]))]);
  if (random.chance(0.05)) random.bytes(byteLength).copy(body);
  return random.chance(0.05) ? body.subarray(0, random.below(byteLength + 4)) : body;
}

test.each([1, 2, 3, 4])(
  'fuzzed requests each get one well-formed reply, and leave the volume clean (seed %d)',
  async (seed) => {
    const random = new Random(seed);
    const { device, volume, problems, waits, ask } = serve(random);
    // The root keeps half of the places, or a rename would seldom meet two directories.
    const nodes = Array(12).fill(1);
    const succeeded = new Set();
    for (let round = 0; round < Number(process.env.ROUNDS ?? 15_000); round++) {
      const [name, opcode] = random.chance(0.02)
        ? ['unknown', 60 + random.below(2 ** 31)]
        : random.pick(Object.entries(Opcode));
      const node = random.pick(random.chance(0.03) ? [0, ...EXTREME] : nodes);
      const replies = ask(opcode, node, requestBody(random, name, nodes), random.pick([0, 1000, 2 ** 32 - 1]));
      while (waits.notices > 0) await null;
      if (replies.length !== (SILENT.includes(opcode) ? 0 : 1)) expect.fail(`${replies.length} replies to ${name}`);
      for (const reply of replies) {
        const error = OutHeader.error.read(reply);
        const isWellFormed = error === 0 || (error < 0 && error > -512 && error !== -ERRNO.EIO && reply.length === OUT);
        if (!isWellFormed || OutHeader.length.read(reply) !== reply.length)
          expect.fail(`a bad reply to ${name}: ${error}`);
        if (error === 0) succeeded.add(name);
        const found = error === 0 && /^(lookup|mk|symlink|tmpfile)/.test(name) && wire.EntryOut.node.read(reply, OUT);
        if (found) nodes[random.below(nodes.length / 2)] = found;
      }
      if (round % 100 === 0) volume.store.step();
    }
    expect([...succeeded]).toEqual(expect.arrayContaining(['write', 'rename', 'readdirplus', 'setxattr', 'fallocate']));
    volume.close();
    expect([...problems, ...checkVolume(device, { now: () => 0 }).problems]).toEqual([]);
  },
);

test('a bug gets no reply, and is thrown on', () => {
  const { volume, ask } = serve(new Random(1));
  volume.filesystem.getattr = () => null.missing;
  expect(() => ask(Opcode.getattr, 1, Buffer.alloc(16))).toThrow(TypeError);
});

test('pages written back to a full volume get ENOSPC, where a plain write is cut short', () => {
  const { volume, ask } = serve(new Random(1));
  const { number } = volume.filesystem.create(1, Buffer.from('file'), 0o644, { uid: 0, gid: 0 });
  const body = Buffer.alloc(IoIn.byteLength + MIB);
  const write = (offset, flags) => {
    IoIn.offset.write(body, 0, offset);
    IoIn.size.write(body, 0, MIB);
    IoIn.flags.write(body, 0, flags);
    const [reply] = ask(Opcode.write, number, body);
    return OutHeader.error.read(reply) || wire.SizeOut.size.read(reply, OUT);
  };
  let offset = 0;
  while (write(offset, 0) === MIB) offset += MIB;
  expect(write(offset, wire.WriteInFlag.FromCache)).toBe(-ERRNO.ENOSPC);
  expect(write(offset, 0)).toBe(volume.filesystem.getattr(number).size - offset);
});
