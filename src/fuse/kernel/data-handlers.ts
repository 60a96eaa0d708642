// Requests about a file's bytes. Data goes between the exchange's buffers and the store with no copy in between.
import { constants } from 'node:fs';
import { performance } from 'node:perf_hooks';
import { Refusal } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { checkMayAlter } from '../../fs/file-flags.js';
import { FileFlag, WriteFlag } from '../../fs/filesystem.js';
import { MAX_FILE_BYTES } from '../../fs/limits.js';
import { SNAPSHOTS } from '../../fs/snapshots/snapshot-filesystem.js';
import type { Volume } from '../volume.js';
import { checkedNode, type Exchange, IN, OUT } from './exchange.js';
import { type Handlers, type Memory, plain } from './handler.js';
import { MOST_PARKED_BYTES } from './parked-reads.js';
import {
  CopyIn,
  FallocateIn,
  IoIn,
  LseekIn,
  LseekOut,
  MAX_READ_BYTES,
  ReadInFlag,
  Whence,
  WriteInFlag,
} from './wire.js';

const { O_APPEND, O_DIRECT, O_DSYNC, O_NOATIME, O_WRONLY } = constants;
/** The kernel follows other synchronous writes with an fsync, but not these if they were queued, as by libaio. */
const DIRECT_AND_SYNCHRONOUS = O_DIRECT | O_DSYNC;

export function dataHandlers(volume: Volume, { pageCache, parkedReads, refusedGrowth, setId }: Memory): Handlers {
  const { filesystem, meter } = volume;

  /** The kernel takes any count for success when it writes pages back, so this goes on until an error shows. */
  function writePages(exchange: Exchange, offset: number, data: Buffer): number {
    const { node, hasWritebackCache } = exchange;
    const inode = filesystem.getattr(node);
    const { blocks } = inode;
    // Only a mapping gets here without the write-back cache, and with it the file was checked when it was opened.
    if (node >= SNAPSHOTS || inode.fileFlags & (FileFlag.Immutable | (hasWritebackCache ? 0 : FileFlag.AppendOnly))) {
      exchange.refusedPages = { inode: node, offset, length: data.length };
      throw new Refusal(node >= SNAPSHOTS ? 'EROFS' : 'EPERM');
    }
    const flags = WriteFlag.FromCache | (hasWritebackCache ? WriteFlag.KeepTimes : 0);
    for (let written = 0; written < data.length;) {
      written += filesystem.write(node, offset + written, data.subarray(written), flags);
    }
    if (hasWritebackCache && filesystem.getattr(node).blocks !== blocks) exchange.staleInode = node;
    return data.length;
  }

  /** The kernel turns a short direct write into EIO, so one that does not fit is refused whole. */
  function admitDirect(exchange: Exchange, offset: number, length: number): void {
    const inode = exchange.node;
    const refusal = filesystem.whyCutShort(inode, offset, length);
    if (refusal !== undefined) {
      if (offset + length > filesystem.getattr(inode).size) refusedGrowth.add(inode);
      throw new Refusal(refusal);
    }
    if (exchange.tries > 0) refusedGrowth.delete(inode);
    if (pageCache.racedWith(inode, length)) exchange.stalePages.push({ inode, offset, length });
  }

  return {
    read: {
      takes: IoIn,
      handle(exchange) {
        const { request, reply, node } = exchange;
        const size = IoIn.size.read(request, IN);
        // A short answer would be taken for the end of the file.
        if (size > MAX_READ_BYTES) throw new Refusal('EINVAL');
        const offset = IoIn.offset.read(request, IN);
        const mayPark = exchange.tries === 0 && size <= MOST_PARKED_BYTES;
        if (mayPark && parkedReads.wantsMore) {
          filesystem.prefetch(node, offset, size);
          exchange.isFetching = true;
          return 0;
        }
        // A writer has the kernel read the rest of a page.
        const isAccess = (IoIn.openFlags.read(request, IN) & (O_NOATIME | O_WRONLY)) === 0;
        const startMs = performance.now();
        const bytes = filesystem.read(node, offset, reply.subarray(OUT, OUT + size), isAccess);
        if (mayPark) parkedReads.timed(size, performance.now() - startMs);
        if ((IoIn.flags.read(request, IN) & ReadInFlag.Direct) === 0) pageCache.read(node);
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
        const offset = IoIn.offset.read(request, IN);
        if (asked & WriteInFlag.FromCache) return exchange.putSize(writePages(exchange, offset, data));
        const openFlags = IoIn.openFlags.read(request, IN);
        if ((openFlags & O_APPEND) === 0) checkMayAlter(filesystem.getattr(node));
        const flags = asked & WriteInFlag.KillSetId ? setId.writeFlags(exchange, node, true) : 0;
        if (asked & WriteInFlag.Direct) admitDirect(exchange, offset, data.length);
        const commits = (openFlags & DIRECT_AND_SYNCHRONOUS) === DIRECT_AND_SYNCHRONOUS;
        const replyEarly = commits ? undefined : exchange.replyEarly;
        const onAccepted = replyEarly && (() => replyEarly(exchange.putSize(data.length)));
        const written = volume.write(node, offset, data, flags, onAccepted);
        exchange.needsCommit = commits;
        if (written >= BLOCK_BYTES && (asked & WriteInFlag.Direct) === 0) pageCache.filled(node);
        if (written < data.length) exchange.awaitDeletions(filesystem);
        return exchange.putSize(written);
      },
    },

    copy_file_range: {
      takes: CopyIn,
      handle(exchange) {
        const { request } = exchange;
        if (CopyIn.flags.read(request, IN) !== 0) throw new Refusal('EINVAL');
        const to = checkedNode(CopyIn.to.read(request, IN));
        const [offset, toOffset] = [CopyIn.offset.read(request, IN), CopyIn.toOffset.read(request, IN)];
        const flags = setId.writeFlags(exchange, to);
        return exchange.putSize(
          volume.copy(exchange.node, offset, to, toOffset, CopyIn.length.read(request, IN), flags),
        );
      },
    },

    fallocate: plain((exchange) => {
      const { request, node } = exchange;
      const [offset, length] = [FallocateIn.offset.read(request, IN), FallocateIn.length.read(request, IN)];
      filesystem.fallocate(node, offset, length, FallocateIn.mode.read(request, IN), setId.writeFlags(exchange, node));
    }, FallocateIn),

    lseek: {
      takes: LseekIn,
      handle(exchange) {
        const { request, reply, node } = exchange;
        const [from, whence] = [LseekIn.offset.read(request, IN), LseekIn.whence.read(request, IN)];
        if (whence !== Whence.Data && whence !== Whence.Hole) throw new Refusal('EINVAL');
        if (exchange.hasWritebackCache && exchange.tries === 0 && from < MAX_FILE_BYTES) {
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
