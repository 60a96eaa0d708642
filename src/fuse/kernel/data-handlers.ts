// Requests about a file's bytes. Data goes between the exchange's buffers and the store with no copy in between.
import { constants } from 'node:fs';
import { Refusal } from '../../base/errors.js';
import { WriteFlag } from '../../fs/filesystem.js';
import { withoutSetId } from '../../fs/inode.js';
import { MAX_FILE_BYTES } from '../../fs/limits.js';
import type { Volume } from '../volume.js';
import { checkedNode, type Exchange, IN, OUT } from './exchange.js';
import { type Handlers, plain } from './handler.js';
import { CopyIn, FallocateIn, IoIn, LseekIn, LseekOut, MAX_IO_BYTES, Whence, WriteInFlag } from './wire.js';

/** The kernel follows other synchronous writes with an fsync, but not these if they were queued, as by libaio. */
const DIRECT_AND_SYNCHRONOUS = constants.O_DIRECT | constants.O_DSYNC;

export function dataHandlers(volume: Volume): Handlers {
  const { filesystem, meter } = volume;

  /** The flags for a change to `inode`. No reply carries a mode, so the kernel is told apart if that changes. */
  function flagsFor(exchange: Exchange, inode: number, isUnprivileged: boolean): number {
    if (!isUnprivileged) return 0;
    const { mode } = filesystem.getattr(inode);
    if (withoutSetId(mode) !== mode) exchange.staleInode = inode;
    return WriteFlag.DropSetId;
  }

  /** The kernel takes any count for success when it writes pages back, so this goes on until an error shows. */
  function writePages(exchange: Exchange, offset: number, data: Buffer): number {
    const { node, hasWritebackCache } = exchange;
    const { blocks } = filesystem.getattr(node);
    for (let written = 0; written < data.length;) {
      written += filesystem.write(
        node,
        offset + written,
        data.subarray(written),
        hasWritebackCache ? WriteFlag.KeepTimes : 0,
      );
    }
    if (hasWritebackCache && filesystem.getattr(node).blocks !== blocks) exchange.staleInode = node;
    return data.length;
  }

  return {
    read: {
      takes: IoIn,
      handle(exchange) {
        const { request, reply } = exchange;
        const into = reply.subarray(OUT, OUT + Math.min(IoIn.size.read(request, IN), MAX_IO_BYTES));
        const bytes = filesystem.read(exchange.node, IoIn.offset.read(request, IN), into);
        meter.readBytes += bytes;
        return bytes;
      },
    },

    write: {
      takes: IoIn,
      handle(exchange) {
        const { request, node } = exchange;
        const data = exchange.bytes(IN + IoIn.byteLength, IoIn.size.read(request, IN));
        const asked = IoIn.flags.read(request, IN);
        const isFromCache = (asked & WriteInFlag.FromCache) !== 0;
        const flags = flagsFor(exchange, node, (asked & WriteInFlag.KillSetId) !== 0);
        const offset = IoIn.offset.read(request, IN);
        if (isFromCache) return exchange.putSize(writePages(exchange, offset, data));
        if ((IoIn.openFlags.read(request, IN) & DIRECT_AND_SYNCHRONOUS) === DIRECT_AND_SYNCHRONOUS) {
          const written = volume.write(node, offset, data, flags);
          filesystem.fsync();
          return exchange.putSize(written);
        }
        const { replyEarly } = exchange;
        const onAccepted = replyEarly && (() => replyEarly(exchange.putSize(data.length)));
        return exchange.putSize(volume.write(node, offset, data, flags, onAccepted));
      },
    },

    copy_file_range: {
      takes: CopyIn,
      handle(exchange) {
        const { request } = exchange;
        if (CopyIn.flags.read(request, IN) !== 0) throw new Refusal('EINVAL');
        const to = checkedNode(CopyIn.to.read(request, IN));
        const [offset, toOffset] = [CopyIn.offset.read(request, IN), CopyIn.toOffset.read(request, IN)];
        const flags = flagsFor(exchange, to, exchange.uid !== 0);
        return exchange.putSize(
          filesystem.copyRange(exchange.node, offset, to, toOffset, CopyIn.length.read(request, IN), flags),
        );
      },
    },

    fallocate: plain((exchange) => {
      const { request, node } = exchange;
      const [offset, length] = [FallocateIn.offset.read(request, IN), FallocateIn.length.read(request, IN)];
      filesystem.fallocate(
        node,
        offset,
        length,
        FallocateIn.mode.read(request, IN),
        flagsFor(exchange, node, exchange.uid !== 0),
      );
    }, FallocateIn),

    lseek: {
      takes: LseekIn,
      handle(exchange) {
        const { request, reply, node } = exchange;
        const [from, whence] = [LseekIn.offset.read(request, IN), LseekIn.whence.read(request, IN)];
        if (whence !== Whence.Data && whence !== Whence.Hole) throw new Refusal('EINVAL');
        if (exchange.hasWritebackCache && !exchange.hasPages && from < MAX_FILE_BYTES) {
          // What is a hole here may be dirty pages in the kernel, which `cp` would then leave out.
          const firstHole = from < filesystem.getattr(node).size ? filesystem.seek(node, from, 'hole') : from;
          if (whence === Whence.Hole || firstHole === from) exchange.needsPagesFrom = firstHole;
          if (exchange.needsPagesFrom !== undefined) return 0;
        }
        const offset = filesystem.seek(node, from, whence === Whence.Data ? 'data' : 'hole');
        LseekOut.offset.write(reply, OUT, offset);
        return LseekOut.byteLength;
      },
    },
  };
}
