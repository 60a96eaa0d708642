// A dispatcher on a volume in memory, with the test in the kernel's place.
import { pino } from 'pino';
import { expect } from 'vitest';
import { Random } from '../../src/base/random.js';
import { MIB } from '../../src/base/size.js';
import { geometryOf } from '../../src/library/geometry.js';
import { DEFAULT_OPTIONS } from '../../src/cli/mount/options.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { formatFilesystem } from '../../src/fs/format.js';
import { Dispatcher } from '../../src/fuse/kernel/dispatcher.js';
import { Volume } from '../../src/fuse/volume.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { IN, OUT } from '../../src/fuse/kernel/exchange.js';
import { InHeader, InvalidateInodeOut, IoIn, Opcode, OutHeader, SizeOut } from '../../src/fuse/kernel/wire.js';

export function serve(random, { size = 16 * MIB, onSend = () => {}, ...mountOptions } = {}) {
  const device = new MemoryDevice(geometryOf({ size }), { keepEarlier: false });
  formatFilesystem(device, { random: (bytes) => random.bytes(bytes), now: () => 0, uid: 0, gid: 0 });
  const options = { ...DEFAULT_OPTIONS, cacheBytes: MIB, ...mountOptions };
  const problems = [];
  const volume = new Volume(device, options, pino({}, { write: (line) => problems.push(line) }));
  /** By the number of their request. */
  const awaited = new Map();
  /** The inode, offset and length of each range of pages that the kernel was told to drop. */
  const dropped = [];
  const send = (message, length) => {
    onSend();
    awaited.get(OutHeader.uniqueLow.read(message))?.push(Buffer.from(message.subarray(0, length)));
  };
  const sendInBackground = async (notice) =>
    void dropped.push(['node', 'offset', 'length'].map((field) => InvalidateInodeOut[field].read(notice, OUT)));
  const kernel = { hasRequest: false };
  const dispatcher = new Dispatcher(volume, options, { send, sendInBackground, wait: () => kernel.hasRequest });
  const { waits } = dispatcher;
  let unique = 0;

  /** Returns the replies so far, in a list that later ones join. */
  function post(opcode, node, body = Buffer.alloc(16), uid = 0) {
    const replies = [];
    awaited.set(++unique, replies);
    const { request } = dispatcher.exchange;
    bodyOf(InHeader, { opcode, uniqueLow: unique, node, uid, gid: uid }).copy(request);
    dispatcher.dispatch(IN + body.copy(request, IN));
    return replies;
  }

  /** As `post`, when the kernel has nothing else queued. */
  function ask(...request) {
    const replies = post(...request);
    while (dispatcher.hasBacklog) dispatcher.foundQueueEmpty();
    if (waits.notices === 0) awaited.clear();
    return replies;
  }
  return { device, volume, problems, dropped, dispatcher, kernel, waits, ask, post };
}

export function bodyOf(layout, fields) {
  const body = Buffer.alloc(layout.byteLength);
  for (const [name, value] of Object.entries(fields)) layout[name].write(body, 0, value);
  return body;
}

/** Serves one new file. Each call checks that there was one reply, and returns the bytes written, 0 or a negated errno. */
export function serveFile(options) {
  const random = new Random(1);
  const { ask, device, volume } = serve(random, options);
  const { number } = volume.filesystem.create(ROOT, Buffer.from('file'), 0o644, { uid: 0, gid: 0, umask: 0 });
  const call = (name, body = Buffer.alloc(16)) => {
    const replies = ask(Opcode[name], number, body);
    expect(replies).toHaveLength(1);
    return OutHeader.error.read(replies[0]) || (name === 'write' ? SizeOut.size.read(replies[0], OUT) : 0);
  };
  const write = (offset, bytes, { flags = 0, openFlags = 0, data = random.bytes(bytes) } = {}) => {
    const body = Buffer.concat([Buffer.alloc(IoIn.byteLength), data]);
    IoIn.offset.write(body, 0, offset);
    IoIn.size.write(body, 0, bytes);
    IoIn.flags.write(body, 0, flags);
    IoIn.openFlags.write(body, 0, openFlags);
    return call('write', body);
  };
  return { device, fsync: () => call('fsync'), getattr: () => call('getattr'), number, volume, write };
}
