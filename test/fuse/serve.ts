// A dispatcher on a volume in memory, with the test in the kernel's place.
import { pino } from 'pino';
import { MIB } from '../../src/base/size.js';
import { geometryOf } from '../../src/library/geometry.js';
import { DEFAULT_OPTIONS } from '../../src/cli/mount/options.js';
import { formatFilesystem } from '../../src/fs/format.js';
import { Dispatcher } from '../../src/fuse/kernel/dispatcher.js';
import { Volume } from '../../src/fuse/volume.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { IN } from '../../src/fuse/kernel/exchange.js';
import { InHeader, OutHeader } from '../../src/fuse/kernel/wire.js';

export function serve(random, { size = 16 * MIB, onSend = () => {} } = {}) {
  const device = new MemoryDevice(geometryOf({ size }), { keepEarlier: false });
  formatFilesystem(device, { random: (bytes) => random.bytes(bytes), now: () => 0, uid: 0, gid: 0 });
  const options = { ...DEFAULT_OPTIONS, cacheBytes: MIB };
  const problems = [];
  const volume = new Volume(device, options, pino({}, { write: (line) => problems.push(line) }));
  let sent;
  const send = (message, length) => {
    onSend();
    sent.push(Buffer.from(message.subarray(0, length)));
  };
  const dispatcher = new Dispatcher(volume, options, { send });
  let unique = 0;

  /** Returns the replies, without the notices. */
  function ask(opcode, node, body, uid = 0) {
    const { request } = dispatcher.exchange;
    InHeader.opcode.write(request, 0, opcode);
    InHeader.uniqueLow.write(request, 0, ++unique);
    InHeader.uniqueHigh.write(request, 0, 0);
    InHeader.node.write(request, 0, node);
    InHeader.uid.write(request, 0, uid);
    InHeader.gid.write(request, 0, uid);
    sent = [];
    dispatcher.dispatch(IN + body.copy(request, IN));
    return sent.filter((message) => OutHeader.uniqueLow.read(message) === unique);
  }
  return { device, volume, problems, ask };
}
