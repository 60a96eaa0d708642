// The system calls that Node lacks. Each throws an error with its errno as `code`.
import fs from 'node:fs';
import { libc } from '../../src/base/libc.js';
import { lastErrno } from '../../src/fuse/errno.js';

const { koffi, library } = libc();
const AT_FDCWD = -100;

function call(prototype) {
  const invoke = library.func(prototype);
  return (...values) => {
    const result = invoke(...values);
    if (Number(result) !== -1) return Number(result);
    const code = lastErrno();
    throw Object.assign(new Error(`${prototype}: ${code}`), { code });
  };
}

export const [KEEP_SIZE, PUNCH_HOLE, COLLAPSE_RANGE, ZERO_RANGE] = [1, 2, 8, 16];
export const [SEEK_DATA, SEEK_HOLE] = [3, 4];
export const [NOREPLACE, EXCHANGE] = [1, 2];
export const [XATTR_CREATE, XATTR_REPLACE] = [1, 2];
export const O_TMPFILE = 0o20000000 | fs.constants.O_DIRECTORY;

export const fallocate = call('int fallocate(int, int, long, long)');
export const lseek = call('long lseek(int, long, int)');
export const flock = call('int flock(int, int)');
export const removexattr = call('int lremovexattr(const char *, const char *)');
const renameat2 = call('int renameat2(int, const char *, int, const char *, unsigned int)');
const linkat = call('int linkat(int, const char *, int, const char *, int)');
const utimensat = call('int utimensat(int, const char *, void *, int)');
const copyFileRange = call('long copy_file_range(int, void *, int, void *, size_t, unsigned int)');
const lsetxattr = call('int lsetxattr(const char *, const char *, void *, size_t, int)');
const lgetxattr = call('long lgetxattr(const char *, const char *, void *, size_t)');
const llistxattr = call('long llistxattr(const char *, void *, size_t)');
const fcntl = call('int fcntl(int, int, void *)');
const mmap = call('long mmap(void *, size_t, int, int, int, long)');
const munmap = call('int munmap(long, size_t)');
const memcpy = library.func('void *memcpy(long, void *, size_t)');

export const rename = (from, to, flags) => renameat2(AT_FDCWD, from, AT_FDCWD, to, flags);
export const linkOpenFile = (descriptor, to) => linkat(AT_FDCWD, `/proc/self/fd/${descriptor}`, AT_FDCWD, to, 0x400);
export const setxattr = (path, name, value, flags = 0) => lsetxattr(path, name, value, value.length, flags);

/** Each time is `[seconds, nanoseconds]`, or undefined to leave it. */
export function setTimes(path, atime, mtime) {
  const omit = [0, 2 ** 30 - 2];
  utimensat(AT_FDCWD, path, BigInt64Array.from([...(atime ?? omit), ...(mtime ?? omit)], BigInt), 0);
}

export function copyRange(from, fromOffset, to, toOffset, length) {
  return copyFileRange(from, BigInt64Array.of(BigInt(fromOffset)), to, BigInt64Array.of(BigInt(toOffset)), length, 0);
}

export function getxattr(path, name, room = 65536) {
  const value = Buffer.alloc(room);
  return value.subarray(0, lgetxattr(path, name, value, room));
}

export function listxattr(path, room = 65536) {
  const names = Buffer.alloc(room);
  return names
    .toString('utf8', 0, llistxattr(path, names, room))
    .split('\0')
    .slice(0, -1)
    .sort();
}

/** A write lock that belongs to the open file, so that one process can conflict with itself. */
export function lockRange(descriptor, start, length) {
  const F_OFD_SETLK = 37;
  fcntl(descriptor, F_OFD_SETLK, BigInt64Array.from([1, start, length, 0], BigInt));
}

/** Stores `data` through a shared mapping of the file's first `bytes`, and leaves the pages dirty. */
export function writeMapped(descriptor, bytes, offset, data) {
  const address = mmap(null, bytes, 3, 1, descriptor, 0);
  memcpy(address + offset, data, data.length);
  return () => munmap(address, bytes);
}

/** As O_DIRECT wants it. */
export function alignedBuffer(bytes) {
  const buffer = Buffer.from(new ArrayBuffer(bytes + 4096));
  const skip = Number(-koffi.address(buffer) & 4095n);
  return buffer.subarray(skip, skip + bytes);
}

export function withFile(path, flags, use) {
  const descriptor = fs.openSync(path, flags);
  try {
    return use(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

export function readAt(descriptor, offset, length) {
  const buffer = Buffer.alloc(length);
  return buffer.subarray(0, fs.readSync(descriptor, buffer, 0, length, offset));
}

/** The errno that `action` fails with. */
export function errnoOf(action) {
  try {
    action();
  } catch (error) {
    if (error.code === undefined) throw error;
    return error.code;
  }
  return 'no error';
}

const getdents = call('long getdents64(int, void *, size_t)');

/** The inode numbers in a short listing, by name. */
export function listedInodes(descriptor) {
  const [records, inodes] = [Buffer.alloc(4096), {}];
  const end = getdents(descriptor, records, records.length);
  for (let at = 0; at < end; at += records.readUInt16LE(at + 16)) {
    inodes[records.toString('utf8', at + 19, records.indexOf(0, at + 19))] = records.readUIntLE(at, 6);
  }
  return inodes;
}

const nameToHandle = call('int name_to_handle_at(int, const char *, void *, void *, int)');
export const openHandle = call('int open_by_handle_at(int, void *, int)');

export function handleOf(path) {
  const handle = Buffer.alloc(136);
  handle.writeUInt32LE(128);
  nameToHandle(AT_FDCWD, path, handle, new Int32Array(1), 0);
  return handle;
}

/** The same numbers on every 64-bit Linux. */
const [OPEN_TREE, MOVE_MOUNT, MOUNT_SETATTR] = [428, 429, 442];
const openTree = call('long syscall(long, int, const char *, unsigned int)');
const moveMount = call('long syscall(long, int, const char *, int, const char *, unsigned int)');
const mountSetattr = call('long syscall(long, int, const char *, unsigned int, void *, size_t)');

/** Shows `from` at `to`, with the ids that the user namespace of process `pid` maps. */
export function mountIdMapped(from, to, pid) {
  const [CLONE, EMPTY_PATH, IDMAP, FROM_EMPTY_PATH] = [1, 0x1000, 1 << 20, 4];
  const tree = openTree(OPEN_TREE, AT_FDCWD, from, CLONE);
  withFile(`/proc/${pid}/ns/user`, 'r', (users) =>
    mountSetattr(MOUNT_SETATTR, tree, '', EMPTY_PATH, BigInt64Array.from([IDMAP, 0, 0, users], BigInt), 32),
  );
  moveMount(MOVE_MOUNT, tree, '', AT_FDCWD, to, FROM_EMPTY_PATH);
  fs.closeSync(tree);
}
