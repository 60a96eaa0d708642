// The messages of the FUSE kernel protocol, as in <linux/fuse.h>. A layout stops after the last field that is used
// only where nothing follows it.
import { i32, i64, layout, raw, u16, u32, u64 } from '../../base/layout.js';

export const PROTOCOL_MAJOR = 7;
export const PROTOCOL_MINOR = 41;
/** Linux 5.1, the first that opens a directory without asking. */
export const OLDEST_MINOR = 29;
/** Linux 5.14. Before, the kernel may pass on a change of a file's flags without checking who asks. */
export const CHECKS_FLAGS_MINOR = 34;

/** The most that one write or listing carries. */
export const MAX_IO_BYTES = 2 ** 20;
export const MAX_PAGES = MAX_IO_BYTES / 4096;
/** A read is bounded only in pages, and a kernel's pages have up to 64 KiB. */
export const MAX_READ_BYTES = MAX_PAGES * 2 ** 16;
/** Queued reads and writes past this wait in the kernel, behind those that are still unanswered. */
export const MAX_BACKGROUND_REQUESTS = 1024;
/** Several requests' worth, so that the next is waiting while the reader copies the last. */
export const READAHEAD_BYTES = 4 * MAX_IO_BYTES;

export const Opcode = {
  lookup: 1,
  forget: 2,
  getattr: 3,
  setattr: 4,
  readlink: 5,
  symlink: 6,
  mknod: 8,
  mkdir: 9,
  unlink: 10,
  rmdir: 11,
  rename: 12,
  link: 13,
  open: 14,
  read: 15,
  write: 16,
  statfs: 17,
  release: 18,
  fsync: 20,
  setxattr: 21,
  getxattr: 22,
  listxattr: 23,
  removexattr: 24,
  init: 26,
  opendir: 27,
  readdir: 28,
  releasedir: 29,
  fsyncdir: 30,
  interrupt: 36,
  destroy: 38,
  ioctl: 39,
  batch_forget: 42,
  fallocate: 43,
  readdirplus: 44,
  rename2: 45,
  lseek: 46,
  copy_file_range: 47,
  syncfs: 50,
  tmpfile: 51,
  statx: 52,
} as const;

export const Capability = {
  AsyncRead: 1 << 0,
  ExportSupport: 1 << 4,
  BigWrites: 1 << 5,
  DontMask: 1 << 6,
  Readdirplus: 1 << 13,
  ReaddirplusAuto: 1 << 14,
  AsyncDirectIo: 1 << 15,
  WritebackCache: 1 << 16,
  ParallelDirops: 1 << 18,
  PosixAcl: 1 << 20,
  MaxPages: 1 << 22,
  CacheSymlinks: 1 << 23,
  HandleKillprivV2: 1 << 28,
  SetxattrExt: 1 << 29,
  /** There is a second word of them. */
  InitExt: 1 << 30,
} as const;
export const Capability2 = { AllowIdmap: 1 << 8 } as const;

export const SetattrValid = {
  Mode: 1 << 0,
  Uid: 1 << 1,
  Gid: 1 << 2,
  Size: 1 << 3,
  Atime: 1 << 4,
  Mtime: 1 << 5,
  AtimeNow: 1 << 7,
  MtimeNow: 1 << 8,
  Ctime: 1 << 10,
  KillSetId: 1 << 11,
} as const;

/** The kernel names a lock owner in just those reads and writes that go round its cache. */
export const ReadInFlag = { Direct: 1 << 1 } as const;
export const WriteInFlag = { FromCache: 1 << 0, Direct: 1 << 1, KillSetId: 1 << 2 } as const;
/** Of ioctl(2): FITRIM, FS_IOC_GETFLAGS, FS_IOC_SETFLAGS, FS_IOC_FSGETXATTR and FS_IOC_FSSETXATTR. */
export const Command = {
  Trim: 0xc0185879,
  GetFlags: 0x80086601,
  SetFlags: 0x40086602,
  GetXflags: 0x801c581f,
  SetXflags: 0x401c5820,
} as const;
export const StatxMask = { Basic: 0x7ff, Birth: 0x800 } as const;
export const Whence = { Data: 3, Hole: 4 } as const;
export const SETXATTR_KILL_SETGID = 1;
export const OpenOutFlag = { Direct: 1 << 0, KeepCache: 1 << 1 } as const;
export const NOTIFY_INVALIDATE_INODE = 2;

// `unique` is only ever copied, and in halves because it may not fit a number.
export const InHeader = layout({
  length: u32,
  opcode: u32,
  uniqueLow: u32,
  uniqueHigh: u32,
  node: u64,
  uid: u32,
  gid: u32,
  pid: u32,
  padding: u32,
});
export const OutHeader = layout({ length: u32, error: i32, uniqueLow: u32, uniqueHigh: u32 });

export const InitIn = layout({ major: u32, minor: u32, maxReadahead: u32, flags: u32 });
export const InitExtIn = layout({ first: raw(InitIn.byteLength), flags2: u32 });
export const InitOut = layout({
  major: u32,
  minor: u32,
  maxReadahead: u32,
  flags: u32,
  maxBackground: u16,
  congestionThreshold: u16,
  maxWrite: u32,
  timeGranularity: u32,
  maxPages: u16,
  mapAlignment: u16,
  flags2: u32,
  unused: raw(28),
});

export const Attr = layout({
  inode: u64,
  size: u64,
  sectors: u64,
  atime: i64,
  mtime: i64,
  ctime: i64,
  atimeNanos: u32,
  mtimeNanos: u32,
  ctimeNanos: u32,
  mode: u32,
  links: u32,
  uid: u32,
  gid: u32,
  rdev: u32,
  blockBytes: u32,
  flags: u32,
});
export const AttrOut = layout({ validSeconds: u64, unused: u64, attr: raw(Attr.byteLength) });
export const EntryOut = layout({
  node: u64,
  generation: u64,
  entryValidSeconds: u64,
  attrValidSeconds: u64,
  validNanos: u64,
  attr: raw(Attr.byteLength),
});
export const StatxTime = layout({ seconds: i64, nanoseconds: u32, padding: u32 });
export const StatxOut = layout({
  validSeconds: u64,
  unused: raw(24),
  mask: u32,
  blockBytes: u32,
  attributes: u64,
  links: u32,
  uid: u32,
  gid: u32,
  mode: u32,
  inode: u64,
  size: u64,
  sectors: u64,
  attributesMask: u64,
  atime: raw(StatxTime.byteLength),
  birth: raw(StatxTime.byteLength),
  ctime: raw(StatxTime.byteLength),
  mtime: raw(StatxTime.byteLength),
  rdevMajor: u32,
  rdevMinor: u32,
  rest: raw(120),
});
export const Dirent = layout({ inode: u64, cookie: u64, nameBytes: u32, type: u32 });

export const ForgetIn = layout({ count: u64 });
export const BatchForgetIn = layout({ count: u32, padding: u32 });
export const ForgetOne = layout({ node: u64, count: u64 });
export const SetattrIn = layout({
  valid: u32,
  padding: u32,
  handle: u64,
  size: u64,
  lockOwner: u64,
  atime: i64,
  mtime: i64,
  ctime: i64,
  atimeNanos: u32,
  mtimeNanos: u32,
  ctimeNanos: u32,
  mode: u32,
  unused: u32,
  uid: u32,
  gid: u32,
});
export const MknodIn = layout({ mode: u32, rdev: u32, umask: u32, padding: u32 });
export const MkdirIn = layout({ mode: u32, umask: u32 });
export const CreateIn = layout({ flags: u32, mode: u32, umask: u32, openFlags: u32 });
export const OpenIn = layout({ flags: u32 });
export const OpenOut = layout({ handle: u64, flags: u32, padding: u32 });
export const RenameIn = layout({ newParent: u64 });
export const Rename2In = layout({ newParent: u64, flags: u32, padding: u32 });
export const LinkIn = layout({ node: u64 });
/** Reads, writes and listings share it. */
export const IoIn = layout({
  handle: u64,
  offset: u64,
  size: u32,
  flags: u32,
  lockOwner: raw(8),
  openFlags: u32,
  padding: u32,
});
/** The answer to a write, and to a question about an attribute's size. */
export const SizeOut = layout({ size: u32, padding: u32 });
export const StatfsOut = layout({
  blocks: u64,
  freeBlocks: u64,
  availableBlocks: u64,
  files: u64,
  freeFiles: u64,
  blockBytes: u32,
  nameBytes: u32,
  fragmentBytes: u32,
  unused: raw(28),
});
export const SetxattrIn = layout({ size: u32, flags: u32 });
export const SetxattrExtIn = layout({ size: u32, flags: u32, fuseFlags: u32, padding: u32 });
export const GetxattrIn = layout({ size: u32, padding: u32 });
export const FallocateIn = layout({ handle: u64, offset: u64, length: u64, mode: u32 });
export const CopyIn = layout({
  handle: u64,
  offset: u64,
  to: u64,
  toHandle: u64,
  toOffset: u64,
  length: u64,
  flags: u64,
});
export const LseekIn = layout({ handle: u64, offset: u64, whence: u32 });
export const LseekOut = layout({ offset: u64 });
export const IoctlIn = layout({ handle: u64, flags: u32, command: u32, argument: u64, inBytes: u32, outBytes: u32 });
export const IoctlOut = layout({ result: i32, unused: raw(12) });
export const Flags = layout({ flags: u32 });
/** `struct fsxattr`. */
export const Xflags = layout({
  flags: u32,
  extentBytes: u32,
  extents: u32,
  project: u32,
  copyExtentBytes: u32,
  padding: u64,
});
export const TrimRange = layout({ start: u64, length: u64, leastLength: u64 });
export const InvalidateInodeOut = layout({ node: u64, offset: i64, length: i64 });
