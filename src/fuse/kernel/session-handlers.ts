// Requests about the mount as a whole. Locks are not among the capabilities, so the kernel keeps them itself.
import { Refusal } from '../../base/errors.js';
import type { Volume } from '../volume.js';
import { canSeeCallers } from './credentials.js';
import { IN, OUT } from './exchange.js';
import { type Handlers, plain } from './handler.js';
import {
  Capability,
  Capability2,
  InitExtIn,
  InitIn,
  InitOut,
  MAX_BACKGROUND_REQUESTS,
  MAX_IO_BYTES,
  MAX_PAGES,
  OLDEST_MINOR,
  PROTOCOL_MAJOR,
  PROTOCOL_MINOR,
  READAHEAD_BYTES,
  StatfsOut,
} from './wire.js';

/** With this many requests queued, the kernel reads no further ahead. */
const CONGESTED_REQUESTS = 48;

export function sessionHandlers({ filesystem, options }: Volume): Handlers {
  const all = Object.values(Capability).reduce((flags, flag) => flags | flag);
  const wanted = options.writebackCache ? all : all & ~Capability.WritebackCache;
  const commit = plain((exchange) => void (exchange.needsCommit = true));
  return {
    init: {
      takes: InitIn,
      handle(exchange) {
        const { request, reply } = exchange;
        if (InitIn.major.read(request, IN) !== PROTOCOL_MAJOR || InitIn.minor.read(request, IN) < OLDEST_MINOR) {
          throw new Refusal('EPROTO');
        }
        exchange.kernelMinor = InitIn.minor.read(request, IN);
        exchange.capabilities = InitIn.flags.read(request, IN) & wanted;
        exchange.clear(InitOut.byteLength);
        InitOut.major.write(reply, OUT, PROTOCOL_MAJOR);
        InitOut.minor.write(reply, OUT, PROTOCOL_MINOR);
        InitOut.maxReadahead.write(reply, OUT, READAHEAD_BYTES);
        InitOut.flags.write(reply, OUT, exchange.capabilities);
        InitOut.maxBackground.write(reply, OUT, MAX_BACKGROUND_REQUESTS);
        InitOut.congestionThreshold.write(reply, OUT, CONGESTED_REQUESTS);
        InitOut.maxWrite.write(reply, OUT, MAX_IO_BYTES);
        InitOut.timeGranularity.write(reply, OUT, 1);
        InitOut.maxPages.write(reply, OUT, MAX_PAGES);
        if (exchange.capabilities & Capability.InitExt && canSeeCallers()) {
          const offered = InitExtIn.flags2.read(exchange.bytes(IN, InitExtIn.byteLength));
          InitOut.flags2.write(reply, OUT, offered & Capability2.AllowIdmap);
        }
        return InitOut.byteLength;
      },
    },

    statfs: {
      handle(exchange) {
        const { reply } = exchange;
        exchange.awaitDeletions(filesystem);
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

    fsync: commit,
    fsyncdir: commit,
    // Only a mount of the type `fuseblk` is sent these two.
    syncfs: commit,
    destroy: commit,
    // By the time that this is read, the request that it names has been answered.
    interrupt: { silent: true, handle: () => 0 },
  };
}
