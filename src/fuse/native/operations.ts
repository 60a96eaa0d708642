// The filesystem by path, as fuse-native wants it. An operation returns what its callback is to be given, or throws.
import { isUtf8 } from 'node:buffer';
import { Refusal } from '../../base/errors.js';
import { layout, raw, u32, u64 } from '../../base/layout.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { type AttributeChanges, type Attributes, ROOT, type Timestamp, WriteFlag } from '../../fs/filesystem.js';
import { timestampOf } from '../../fs/inode.js';
import { isControlName } from '../control/server.js';
import type { Volume } from '../volume.js';
import type { CallFrame } from './call-frame.js';

const SLASH = 0x2f;
const UNCHANGED_ID = 2 ** 32 - 1;
const LISTING_PAGE = 1024;
/** The start of `struct stat`, which is all that a listing uses. */
const Stat =
  process.arch === 'x64'
    ? layout({ device: u64, inode: u64, links: u64, mode: u32, rest: raw(116) })
    : layout({ device: u64, inode: u64, mode: u32, rest: raw(108) });

/** What operations change, for the options `sync` and `dirsync`. The kernel syncs writes itself. */
export const CHANGES: Record<string, 'name' | 'inode'> = {
  ...{ create: 'name', mknod: 'name', mkdir: 'name', symlink: 'name', link: 'name' },
  ...{ unlink: 'name', rmdir: 'name', rename: 'name', chmod: 'inode', chown: 'inode' },
  ...{ truncate: 'inode', utimens: 'inode', setxattr: 'inode', removexattr: 'inode' },
};

export type Operations = Record<string, (path: string, ...rest: never[]) => unknown>;

export function operations(volume: Volume, frame: CallFrame): Operations {
  const { filesystem, control, meter } = volume;
  // Only the user who mounted gets in, and the kernel has applied the umask.
  const caller = { uid: process.getuid!(), gid: process.getgid!() };
  const writeFlags = caller.uid === 0 ? 0 : WriteFlag.DropSetId;
  /** Inode numbers do not fit the binding's handles. libfuse keeps a name for an open file, so none is retained. */
  const handles = new Map<number, number>();
  let lastHandle = 0;

  function walk(path: Buffer): number {
    let inode = ROOT;
    for (let start = 1, end; start < path.length; start = end + 1) {
      end = path.indexOf(SLASH, start);
      if (end < 0) end = path.length;
      const child = filesystem.lookup(inode, path.subarray(start, end));
      if (child === undefined) throw new Refusal('ENOENT');
      inode = child.number;
    }
    return inode;
  }

  const inodeAt = (path: string): number => walk(frame.text(path));

  function placeOf(path: string, field?: 'destination'): [parent: number, name: Buffer] {
    const bytes = frame.text(path, field);
    const slash = bytes.lastIndexOf(SLASH);
    return [walk(bytes.subarray(0, slash)), bytes.subarray(slash + 1)];
  }

  function open(inode: number): number {
    do lastHandle = (lastHandle % (2 ** 31 - 1)) + 1;
    while (handles.has(lastHandle));
    handles.set(lastHandle, inode);
    return lastHandle;
  }

  const change = (path: string, changes: AttributeChanges): void => void filesystem.setattr(inodeAt(path), changes);
  const given = (id: number): number | undefined => (id === UNCHANGED_ID ? undefined : id);
  const xattrName = (name: string): Buffer => frame.text(name, 'xattrName');

  function checkRoom(bytes: number): void {
    if (frame.xattrRoom > 0 && bytes > frame.xattrRoom) throw new Refusal('ERANGE');
  }

  return {
    getattr: (path) => statOf(filesystem.getattr(inodeAt(path))),
    chmod: (path, mode: number) => change(path, { mode }),
    chown: (path, uid: number, gid: number) => change(path, { uid: given(uid), gid: given(gid) }),
    truncate: (path, size: number) => change(path, { size }),
    utimens: (path) => change(path, { atime: timestampOf(frame.atimeMs), mtime: timestampOf(frame.mtimeMs) }),

    create: (path, mode: number) => open(filesystem.create(...placeOf(path), mode, caller).number),
    mknod: (path, mode: number, rdev: number) => void filesystem.mknod(...placeOf(path), mode, rdev, caller),
    mkdir: (path, mode: number) => void filesystem.mkdir(...placeOf(path), mode, caller),
    symlink: (target, path: string) =>
      void filesystem.symlink(...placeOf(path, 'destination'), exactText(frame.text(target)), caller),
    readlink: (path) => exactText(filesystem.readlink(inodeAt(path))).toString(),
    link: (path, to: string) => void filesystem.link(inodeAt(path), ...placeOf(to, 'destination')),
    unlink: (path) => filesystem.unlink(...placeOf(path)),
    rmdir: (path) => filesystem.rmdir(...placeOf(path)),
    rename: (path, to: string) => filesystem.rename(...placeOf(path), ...placeOf(to, 'destination')),

    readdir(path) {
      const inode = inodeAt(path);
      const stat = Buffer.alloc(Stat.byteLength);
      for (let page, cookie = 0; (page = filesystem.readdir(inode, cookie, LISTING_PAGE)).length > 0;) {
        for (const entry of page) {
          Stat.inode.write(stat, 0, entry.inode % 2 ** 32);
          Stat.mode.write(stat, 0, entry.type);
          frame.list(entry.name, stat);
          cookie = entry.cookie;
        }
      }
      return [];
    },

    open: (path) => open(inodeAt(path)),
    release: (_, handle: number) => void handles.delete(handle),
    read(_, handle: number, into: Buffer, _length: number, offset: number) {
      const bytes = filesystem.read(handles.get(handle)!, offset, into);
      meter.readBytes += bytes;
      return bytes;
    },
    write: (_, handle: number, data: Buffer, _length: number, offset: number) =>
      volume.write(handles.get(handle)!, offset, data, writeFlags),
    fsync: () => filesystem.fsync(),
    fsyncdir: () => filesystem.fsync(),

    getxattr(path, text: string) {
      const [inode, name] = [inodeAt(path), xattrName(text)];
      const value = isControlName(name) ? control.answer(name, inode, caller.uid) : filesystem.getxattr(inode, name);
      checkRoom(value?.length ?? 0);
      return value;
    },
    listxattr(path) {
      const names = filesystem.listxattr(inodeAt(path)).map((name) => exactText(name));
      checkRoom(names.reduce((bytes, name) => bytes + name.length + 1, 0));
      return names.map(String);
    },
    setxattr: (path, name: string, value: Buffer, _position: number, flags: number) =>
      isControlName(xattrName(name))
        ? control.order(xattrName(name), value, caller.uid)
        : filesystem.setxattr(inodeAt(path), exactText(xattrName(name)), value, flags),
    removexattr: (path, name: string) => filesystem.removexattr(inodeAt(path), xattrName(name)),

    statfs() {
      const usage = filesystem.statfs();
      // The binding's counts have 32 bits, so a larger volume is counted in larger blocks.
      const scale = 2 ** Math.max(0, Math.ceil(Math.log2((usage.blocks + 1) / 2 ** 32)));
      const [bsize, bfree] = [usage.blockBytes * scale, Math.floor(usage.freeBlocks / scale)];
      const ffree = Math.min(usage.freeInodes, 2 ** 31);
      const files = Math.min(usage.inodes - usage.freeInodes + ffree, 2 ** 32 - 1);
      const blocks = Math.floor(usage.blocks / scale);
      return {
        bsize,
        frsize: bsize,
        blocks,
        bfree,
        bavail: bfree,
        files,
        ffree,
        favail: ffree,
        namemax: usage.maxNameBytes,
      };
    },
  };
}

/** For what can leave the binding only as a string: a refusal is better than other bytes. */
function exactText(bytes: Buffer): Buffer {
  if (!isUtf8(bytes)) throw new Refusal('EILSEQ');
  return bytes;
}

/** The binding's times are unsigned. */
function millisecondsOf({ seconds, nanoseconds }: Timestamp): number {
  return Math.max(0, seconds * 1000 + Math.floor(nanoseconds / 1e6));
}

function statOf({ number, mode, uid, gid, size, links, rdev, blocks, atime, mtime, ctime }: Attributes) {
  return {
    ...{ ino: number, mode, uid, gid, size, nlink: links, rdev },
    ...{ blksize: BLOCK_BYTES, blocks: (blocks * BLOCK_BYTES) / 512 },
    ...{ atime: millisecondsOf(atime), mtime: millisecondsOf(mtime), ctime: millisecondsOf(ctime) },
  };
}
