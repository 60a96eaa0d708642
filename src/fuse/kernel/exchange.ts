// One request and its reply. The same two buffers serve every request, and no length in a request is trusted.
import { Refusal } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { type Attributes, type Caller, type Filesystem, FileType, ROOT, type Timestamp } from '../../fs/filesystem.js';
import { type Credentials, credentialsOfProcess, credentialsOfUser, UNKNOWN_ID } from './credentials.js';
import {
  Attr,
  AttrOut,
  Capability,
  EntryOut,
  InHeader,
  MAX_IO_BYTES,
  MAX_READ_BYTES,
  OutHeader,
  SizeOut,
  StatxMask,
  StatxOut,
  StatxTime,
} from './wire.js';

/** Where the body of a request starts, and of a reply. */
export const IN = InHeader.byteLength;
export const OUT = OutHeader.byteLength;

/** Every change passes through the kernel, so what it caches never goes stale. */
const VALID_SECONDS = 365 * 24 * 60 * 60;
/** Libraries size their buffers by `st_blksize`, and each write is a request. Some databases size their pages by it. */
const PREFERRED_IO_BYTES = 4 * BLOCK_BYTES;
const SECTORS_PER_BLOCK = BLOCK_BYTES / 512;

/** Part of an inode in the kernel's cache. With no length, it goes on to the end. */
export interface Pages {
  readonly inode: number;
  readonly offset: number;
  readonly length?: number;
}

export class Exchange {
  readonly request = Buffer.allocUnsafeSlow(MAX_IO_BYTES + BLOCK_BYTES);
  readonly reply = Buffer.allocUnsafeSlow(OUT + MAX_READ_BYTES);
  /** The length of the request. */
  length = 0;
  /** What `init` agreed on. */
  capabilities = 0;
  kernelMinor = 0;
  /** An inode that changed in a way which the reply cannot tell the kernel, or 0. */
  staleInode = 0;
  /** Pages that the kernel must drop before it hears the reply. */
  readonly stalePages: Pages[] = [];
  /** Pages whose writing back was refused. The kernel would go on showing them, and can drop them only after the reply. */
  refusedPages: Pages | undefined;
  /** Set by a handler that cannot answer until the kernel has written back the file's pages from this offset on. */
  needsPagesFrom: number | undefined;
  /** The same for whole files. */
  needsFiles: number[] | undefined;
  /** Set by a handler that is to be called again, once the requests that are queued by now have been read. */
  triesAgain = false;
  /** Set by a read whose blocks are on their way from the device. It is called again too. */
  isFetching = false;
  /** Set by a handler whose reply must wait until all that has been done so far is durable. */
  needsCommit = false;
  /** How often this request has been put off, in any way. */
  tries = 0;
  /** Sends the reply before the handler returns, so that the caller wakes while the work is done. Not always on offer. */
  replyEarly: ((bytes: number) => void) | undefined;
  readonly #allowsOthers: boolean;

  constructor(allowsOthers: boolean) {
    this.#allowsOthers = allowsOthers;
  }

  get node(): number {
    return checkedNode(InHeader.node.read(this.request));
  }

  get hasWritebackCache(): boolean {
    return (this.capabilities & Capability.WritebackCache) !== 0;
  }

  get pid(): number {
    return InHeader.pid.read(this.request);
  }

  /** The owner for a new inode. */
  caller(umask = 0): Caller {
    return { uid: InHeader.uid.read(this.request), gid: InHeader.gid.read(this.request), umask };
  }

  /** Slow. A caller who cannot be found out has no privilege, unless only one user gets in at all. */
  credentials(): Credentials {
    const { uid, gid } = this.caller();
    const seen = credentialsOfProcess(this.pid);
    if (seen !== undefined && (uid === UNKNOWN_ID || uid === seen.uid)) return seen;
    if (uid !== UNKNOWN_ID || this.#allowsOthers) return credentialsOfUser(uid, gid);
    return credentialsOfUser(process.getuid!(), process.getgid!());
  }

  /** For an answer that depends on free space: a file may be deleted and closed, and its FORGET still in the queue. */
  awaitDeletions(filesystem: Filesystem): void {
    this.triesAgain = this.tries === 0 && filesystem.holdsOrphans;
  }

  /** The bytes from `start` up to the next zero. */
  string(start: number): Buffer {
    const { request, length } = this;
    for (let end = start; end < length; end++) if (request[end] === 0) return request.subarray(start, end);
    throw new Refusal('EINVAL');
  }

  bytes(start: number, length: number): Buffer {
    if (start + length > this.length) throw new Refusal('EINVAL');
    return this.request.subarray(start, start + length);
  }

  // Each of these fills in a reply, and returns how many bytes that took.

  clear(bytes: number, at = OUT): number {
    Uint8Array.prototype.fill.call(this.reply, 0, at, at + bytes);
    return bytes;
  }

  putSize(size: number): number {
    SizeOut.size.write(this.reply, OUT, size);
    SizeOut.padding.write(this.reply, OUT, 0);
    return SizeOut.byteLength;
  }

  putAttr(inode: Attributes): number {
    this.clear(AttrOut.byteLength);
    AttrOut.validSeconds.write(this.reply, OUT, VALID_SECONDS);
    writeAttr(this.reply, OUT + AttrOut.attr.offset, inode);
    return AttrOut.byteLength;
  }

  putStatx(inode: Attributes): number {
    const { reply } = this;
    const putTime = ({ offset }: typeof StatxOut.atime, time: Timestamp): void => {
      StatxTime.seconds.write(reply, OUT + offset, time.seconds);
      StatxTime.nanoseconds.write(reply, OUT + offset, time.nanoseconds);
    };
    this.clear(StatxOut.byteLength);
    StatxOut.validSeconds.write(reply, OUT, VALID_SECONDS);
    StatxOut.mask.write(reply, OUT, StatxMask.Basic | (inode.birth ? StatxMask.Birth : 0));
    writeShared(StatxOut, reply, OUT, inode);
    for (const name of ['atime', 'mtime', 'ctime'] as const) putTime(StatxOut[name], inode[name]);
    if (inode.birth) putTime(StatxOut.birth, inode.birth);
    StatxOut.rdevMajor.write(reply, OUT, (inode.rdev >>> 8) & 0xfff);
    StatxOut.rdevMinor.write(reply, OUT, (inode.rdev & 0xff) | ((inode.rdev >>> 12) & 0xfff00));
    return StatxOut.byteLength;
  }

  /** The kernel will ask again for the entry that was just put. */
  expireEntry(): void {
    EntryOut.entryValidSeconds.write(this.reply, OUT, 0);
  }

  /** With no inode, it tells the kernel to remember that the name is not there. */
  putEntry(inode: Attributes | undefined, at = OUT): number {
    this.clear(EntryOut.byteLength, at);
    EntryOut.entryValidSeconds.write(this.reply, at, VALID_SECONDS);
    if (inode !== undefined) {
      EntryOut.node.write(this.reply, at, inode.number);
      EntryOut.generation.write(this.reply, at, generationOf(inode));
      EntryOut.attrValidSeconds.write(this.reply, at, VALID_SECONDS);
      writeAttr(this.reply, at + EntryOut.attr.offset, inode);
    }
    return EntryOut.byteLength;
  }
}

export function checkedNode(node: number): number {
  if (node < 1 || node > Number.MAX_SAFE_INTEGER) throw new Refusal('ESTALE');
  return node;
}

/** A crash takes back the numbers of inodes that were not committed. Their handles must not open later files. */
function generationOf({ number, birth }: Attributes): number {
  return birth === undefined || number === ROOT ? 0 : (birth.seconds ^ birth.nanoseconds) >>> 0;
}

function writeShared(fields: typeof Attr | typeof StatxOut, reply: Buffer, at: number, inode: Attributes): void {
  fields.inode.write(reply, at, inode.number);
  fields.size.write(reply, at, inode.size);
  fields.sectors.write(reply, at, inode.blocks * SECTORS_PER_BLOCK);
  fields.mode.write(reply, at, inode.mode);
  fields.links.write(reply, at, inode.links);
  fields.uid.write(reply, at, inode.uid);
  fields.gid.write(reply, at, inode.gid);
  fields.blockBytes.write(reply, at, inode.type === FileType.Regular ? PREFERRED_IO_BYTES : BLOCK_BYTES);
}

function writeAttr(reply: Buffer, at: number, inode: Attributes): void {
  writeShared(Attr, reply, at, inode);
  Attr.atime.write(reply, at, inode.atime.seconds);
  Attr.mtime.write(reply, at, inode.mtime.seconds);
  Attr.ctime.write(reply, at, inode.ctime.seconds);
  Attr.atimeNanos.write(reply, at, inode.atime.nanoseconds);
  Attr.mtimeNanos.write(reply, at, inode.mtime.nanoseconds);
  Attr.ctimeNanos.write(reply, at, inode.ctime.nanoseconds);
  Attr.rdev.write(reply, at, inode.rdev);
}
