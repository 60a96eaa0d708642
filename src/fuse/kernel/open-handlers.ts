// Opening and closing. After one ENOSYS the kernel does both without asking, which saves two requests for each file.
// So they are answered only where the daemon would otherwise miss something.
import { constants } from 'node:fs';
import { checkMayAdd, checkMayAlter } from '../../fs/file-flags.js';
import { FileFlag } from '../../fs/filesystem.js';
import { ERRNO } from '../errno.js';
import type { Volume } from '../volume.js';
import { IN, OUT } from './exchange.js';
import type { Handlers, Memory } from './handler.js';
import { OpenIn, OpenOut, OpenOutFlag } from './wire.js';

const { O_APPEND, O_RDWR, O_WRONLY } = constants;
/** The handle of a file that is open for writing. A release begins with it. */
const WRITER = 1;

export function openHandlers({ filesystem, options }: Volume, { writers }: Memory): Handlers {
  /** Unless it is told to keep them, the kernel drops a file's pages, so the reads that follow are seen. */
  const seesReads = (): boolean => options.atime === 'strictatime';
  return {
    open: {
      takes: OpenIn,
      handle(exchange) {
        // The write-back cache would take a forbidden write, and the refusal would come too late.
        if (!seesReads() && !exchange.hasWritebackCache && !options.checksOpens) return -ERRNO.ENOSYS;
        const asked = OpenIn.flags.read(exchange.request, IN);
        let flags: number = seesReads() ? 0 : OpenOutFlag.KeepCache;
        if (asked & (O_WRONLY | O_RDWR)) {
          const inode = filesystem.getattr(exchange.node);
          (asked & O_APPEND ? checkMayAdd : checkMayAlter)(inode);
          // Then each write shows its own offset, and no shared mapping can be made.
          if (inode.fileFlags & FileFlag.AppendOnly) flags |= OpenOutFlag.Direct;
          if (exchange.hasWritebackCache) writers.set(inode.number, (writers.get(inode.number) ?? 0) + 1);
        }
        exchange.clear(OpenOut.byteLength);
        if (asked & (O_WRONLY | O_RDWR)) OpenOut.handle.write(exchange.reply, OUT, WRITER);
        OpenOut.flags.write(exchange.reply, OUT, flags);
        return OpenOut.byteLength;
      },
    },
    opendir: { handle: (exchange) => (seesReads() ? exchange.clear(OpenOut.byteLength) : -ERRNO.ENOSYS) },
    release: {
      handle({ request, node }) {
        const count = (writers.get(node) ?? 0) - Number(request[IN] === WRITER);
        if (count > 0) writers.set(node, count);
        else writers.delete(node);
        return 0;
      },
    },
    releasedir: { handle: () => 0 },
  };
}
