// The system calls of this layer that Node lacks. They fail as Node's own do, with the errno's name in `code`.
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { u64 } from '../base/layout.js';
import { libc } from '../base/libc.js';

const LOCK_SH = 1;
const LOCK_EX = 2;
const LOCK_NB = 4;
const FALLOC_FL_KEEP_SIZE = 1;
const FALLOC_FL_PUNCH_HOLE = 2;
const SYNC_FILE_RANGE_WRITE = 2;
const POSIX_FADV_WILLNEED = 3;
const POSIX_FADV_DONTNEED = 4;
const ETOOMANYREFS = 109;
const CACHESTAT = 451;

type Call = (...parameters: unknown[]) => number;

export function declare(prototype: string): Call {
  let call: Call | undefined;
  return (...parameters) => (call ??= libc().library.func(prototype) as Call)(...parameters);
}

const flock = declare('int flock(int, int)');
const fallocate = declare('int fallocate64(int, int, int64_t, int64_t)');
const syncFileRange = declare('int sync_file_range(int, int64_t, int64_t, unsigned int)');
const advise = declare('int posix_fadvise64(int, int64_t, int64_t, int)');
const controlDevice = declare('int ioctl(int, unsigned long, void *)');
const cacheStat = declare('long syscall(long, long, void *, void *, long)');
const [cacheRange, cacheCounts] = [Buffer.alloc(2 * u64.bytes), Buffer.alloc(5 * u64.bytes)];

function lastError(): NodeJS.ErrnoException {
  return errorOf(libc().koffi.errno());
}

export function errorOf(number: number): NodeJS.ErrnoException {
  const errno = -number;
  const [code, message] = getSystemErrorMap().get(errno) ?? ['UNKNOWN', `error ${-errno}`];
  return Object.assign(new Error(message), { code, errno });
}

/** The errno's name. Node has no `code` for some, such as EDQUOT and ETOOMANYREFS. */
export function codeOf(error: unknown): string | undefined {
  const { errno = 0, code } = error as NodeJS.ErrnoException;
  return { [-constants.errno.EDQUOT]: 'EDQUOT', [-ETOOMANYREFS]: 'ETOOMANYREFS' }[errno] ?? code;
}

/** The system's words for a failure, without the call and the path that Node adds. */
export function reasonOf(error: unknown): string {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  return getSystemErrorMap().get(errno)?.[1] ?? message;
}

/** False if another process holds a lock in the way. Closing the descriptor, or dying, lets go. */
export function tryLock(descriptor: number, mode: 'shared' | 'exclusive'): boolean {
  if (flock(descriptor, (mode === 'shared' ? LOCK_SH : LOCK_EX) | LOCK_NB) === 0) return true;
  const error = lastError();
  if (error.code === 'EAGAIN') return false;
  throw error;
}

export function punchHole(descriptor: number, position: number, bytes: number): void {
  if (fallocate(descriptor, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, position, bytes) !== 0) throw lastError();
}

export function allocate(descriptor: number, position: number, bytes: number): void {
  if (fallocate(descriptor, FALLOC_FL_KEEP_SIZE, position, bytes) !== 0) throw lastError();
}

/** Has the host forget the file's clean pages. */
export function dropCleanPages(descriptor: number): void {
  advise(descriptor, 0, 0, POSIX_FADV_DONTNEED);
}

/** Only a hint. It does not wait, so it leaves any error of the write-back for the next `fdatasync` to report. */
export function startWriteBack(descriptor: number, position: number, bytes: number): void {
  syncFileRange(descriptor, position, bytes, SYNC_FILE_RANGE_WRITE);
}

/** Only a hint. The read that needs the bytes reports any error. */
export function prefetch(descriptor: number, position: number, bytes: number): void {
  advise(descriptor, position, bytes, POSIX_FADV_WILLNEED);
}

/** Whether the host has any of the range in its cache. Undefined before Linux 6.5, which cannot tell. */
export function isCached(descriptor: number, position: number, bytes: number): boolean | undefined {
  u64.write(cacheRange, 0, position);
  u64.write(cacheRange, u64.bytes, bytes);
  if (cacheStat(CACHESTAT, descriptor, cacheRange, cacheCounts, 0) !== 0) return undefined;
  return u64.read(cacheCounts, 0) > 0;
}

/** The kernel reads its request from `argument`, and leaves any answer there. */
export function ioctl(descriptor: number, request: number, argument: Buffer): void {
  if (controlDevice(descriptor, request, argument) !== 0) throw lastError();
}

/** Direct I/O needs memory that starts on a boundary, which Node's allocator does not promise. */
export function alignedBuffer(bytes: number, alignment: number): Buffer {
  const memory = Buffer.allocUnsafeSlow(bytes + alignment);
  const start = alignment - Number(libc().koffi.address(memory) % BigInt(alignment));
  return memory.subarray(start, start + bytes);
}
