// Requests about the mount as a whole. Locks are not among the capabilities, so the kernel keeps them itself.
import { Refusal } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { ERRNO } from '../errno.js';
import type { MountOptions } from '../settings.js';
import type { Volume } from '../volume.js';
import { IN, OUT } from './exchange.js';
import { type Handlers, plain } from './handler.js';
import {
  Capability,
  InitIn,
  InitOut,
  MAX_IO_BYTES,
  OLDEST_MINOR,
  PROTOCOL_MAJOR,
  PROTOCOL_MINOR,
  READAHEAD_BYTES,
  StatfsOut,
} from './wire.js';

const MAX_BACKGROUND_REQUESTS = 64;

export function sessionHandlers({ filesystem }: Volume, { writebackCache }: MountOptions): Handlers {
  const all = Object.values(Capability).reduce((flags, flag) => flags | flag);
  const wanted = writebackCache ? all : all & ~Capability.WritebackCache;
  return {
    init: {
      takes: InitIn,
      handle(exchange) {
        const { request, reply } = exchange;
        if (InitIn.major.read(request, IN) !== PROTOCOL_MAJOR || InitIn.minor.read(request, IN) < OLDEST_MINOR) {
          throw new Refusal('EPROTO');
        }
        exchange.capabilities = InitIn.flags.read(request, IN) & wanted;
        exchange.clear(InitOut.byteLength);
        InitOut.major.write(reply, OUT, PROTOCOL_MAJOR);
        InitOut.minor.write(reply, OUT, PROTOCOL_MINOR);
        InitOut.maxReadahead.write(reply, OUT, READAHEAD_BYTES);
        InitOut.flags.write(reply, OUT, exchange.capabilities);
        InitOut.maxBackground.write(reply, OUT, MAX_BACKGROUND_REQUESTS);
        InitOut.congestionThreshold.write(reply, OUT, MAX_BACKGROUND_REQUESTS * 0.75);
        InitOut.maxWrite.write(reply, OUT, MAX_IO_BYTES);
        InitOut.timeGranularity.write(reply, OUT, 1);
        InitOut.maxPages.write(reply, OUT, MAX_IO_BYTES / BLOCK_BYTES);
        return InitOut.byteLength;
      },
    },

    statfs: {
      handle(exchange) {
        const { reply } = exchange;
        const usage = filesystem.statfs();
        exchange.clear(StatfsOut.byteLength);
        StatfsOut.blocks.write(reply, OUT, usage.blocks);
        StatfsOut.freeBlocks.write(reply, OUT, usage.freeBlocks);
        StatfsOut.availableBlocks.write(reply, OUT, usage.freeBlocks);
        StatfsOut.files.write(reply, OUT, usage.inodes);
        StatfsOut.freeFiles.write(reply, OUT, usage.freeInodes);
        StatfsOut.blockBytes.write(reply, OUT, usage.blockBytes);
        StatfsOut.fragmentBytes.write(reply, OUT, usage.blockBytes);
        StatfsOut.nameBytes.write(reply, OUT, usage.maxNameBytes);
        return StatfsOut.byteLength;
      },
    },

    fsync: plain(() => filesystem.fsync()),
    fsyncdir: plain(() => filesystem.fsync()),
    release: { handle: () => 0 },
    ioctl: { handle: () => -ERRNO.ENOTTY },
    // By the time that this is read, the request that it names has been answered.
    interrupt: { silent: true, handle: () => 0 },
  };
}
