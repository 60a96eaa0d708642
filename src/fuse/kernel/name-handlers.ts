// Requests about names. Each entry that the kernel is given is retained once, until the kernel forgets it.
import { constants } from 'node:fs';
import { copyBytes } from '../../base/codec.js';
import { Refusal } from '../../base/errors.js';
import { type Attributes, type DirectoryEntry, ROOT } from '../../fs/filesystem.js';
import { SNAPSHOTS, SNAPSHOTS_NAME } from '../../fs/snapshots/snapshot-filesystem.js';
import type { Volume } from '../volume.js';
import { checkedNode, type Exchange, IN, OUT } from './exchange.js';
import { type Handler, type Handlers, type Memory, plain } from './handler.js';
import * as wire from './wire.js';

const { BatchForgetIn, CreateIn, Dirent, EntryOut, ForgetIn, ForgetOne, IoIn, LinkIn, MkdirIn, MknodIn, OpenOut } =
  wire;
const TYPE_SHIFT = 12;
const DOT = 0x2e;

export function nameHandlers(volume: Volume, { pageCache, refusedGrowth }: Memory): Handlers {
  const { filesystem } = volume;

  function giveEntry(exchange: Exchange, inode: Attributes | undefined, at = OUT): number {
    if (inode !== undefined) filesystem.retain(inode.number);
    return exchange.putEntry(inode, at);
  }

  function entry(find: (exchange: Exchange) => Attributes | undefined, takes?: Handler['takes']): Handler {
    return { takes, handle: (exchange) => giveEntry(exchange, find(exchange)) };
  }

  function rename(exchange: Exchange, namesAt: number, flags: number): void {
    const name = exchange.string(namesAt);
    const newParent = checkedNode(wire.RenameIn.newParent.read(exchange.request, IN));
    const { node } = exchange;
    const moved = filesystem.rename(
      node,
      name,
      newParent,
      exchange.string(namesAt + name.length + 1),
      flags,
      exchange.caller(),
    );
    // The kernel would go on listing the old `..`.
    for (const inode of moved) if (pageCache.mayHold(inode)) exchange.stalePages.push({ inode, offset: 0 });
  }

  function forget(inode: number, count: number): void {
    if (filesystem.forget(inode, count)) return;
    pageCache.forget(inode);
    refusedGrowth.delete(inode);
  }

  /** The kernel takes no reference for the dots. A damaged inode is still listed, and fails when it is looked up. */
  function attributesToList({ name, inode }: DirectoryEntry): Attributes | undefined {
    if (name.length <= 2 && name[0] === DOT && name[name.length - 1] === DOT) return undefined;
    try {
      return filesystem.getattr(inode);
    } catch (error) {
      volume.errnoOf(error, 'readdirplus', { inode });
      return undefined;
    }
  }

  function list(exchange: Exchange, prefixBytes: number): number {
    const { request, reply } = exchange;
    const size = Math.min(IoIn.size.read(request, IN), wire.MAX_IO_BYTES);
    const recordBytes = (nameBytes: number): number => prefixBytes + Dirent.byteLength + ((nameBytes + 7) & ~7);
    const limit = Math.max(1, Math.floor(size / recordBytes(8)));
    let at = OUT;
    const isAccess = (IoIn.openFlags.read(request, IN) & constants.O_NOATIME) === 0;
    for (const listed of filesystem.readdir(exchange.node, IoIn.offset.read(request, IN), limit, isAccess)) {
      const { name } = listed;
      const end = at + recordBytes(name.length);
      if (end > OUT + size) break;
      if (prefixBytes > 0)
        at += giveEntry(exchange, exchange.node === SNAPSHOTS ? undefined : attributesToList(listed), at);
      Dirent.inode.write(reply, at, listed.inode);
      Dirent.cookie.write(reply, at, listed.cookie);
      Dirent.nameBytes.write(reply, at, name.length);
      Dirent.type.write(reply, at, listed.type >> TYPE_SHIFT);
      exchange.clear(8, end - 8);
      copyBytes(name, 0, name.length, reply, at + Dirent.byteLength);
      at = end;
    }
    pageCache.filled(exchange.node);
    return at - OUT;
  }

  return {
    lookup: {
      handle(exchange) {
        const { node } = exchange;
        const name = exchange.string(IN);
        const bytes = giveEntry(exchange, filesystem.lookup(node, name));
        // Snapshots come and go behind the kernel's back.
        if (node === SNAPSHOTS || (node === ROOT && name.equals(SNAPSHOTS_NAME))) exchange.expireEntry();
        return bytes;
      },
    },

    mknod: entry((exchange) => {
      const { request } = exchange;
      const name = exchange.string(IN + MknodIn.byteLength);
      const caller = exchange.caller(MknodIn.umask.read(request, IN));
      return filesystem.mknod(
        exchange.node,
        name,
        MknodIn.mode.read(request, IN),
        MknodIn.rdev.read(request, IN),
        caller,
      );
    }, MknodIn),

    mkdir: entry((exchange) => {
      const caller = exchange.caller(MkdirIn.umask.read(exchange.request, IN));
      const mode = MkdirIn.mode.read(exchange.request, IN);
      return filesystem.mkdir(exchange.node, exchange.string(IN + MkdirIn.byteLength), mode, caller);
    }, MkdirIn),

    symlink: entry((exchange) => {
      const name = exchange.string(IN);
      return filesystem.symlink(exchange.node, name, exchange.string(IN + name.length + 1), exchange.caller());
    }),

    link: entry((exchange) => {
      const inode = checkedNode(LinkIn.node.read(exchange.request, IN));
      return filesystem.link(inode, exchange.node, exchange.string(IN + LinkIn.byteLength));
    }, LinkIn),

    tmpfile: {
      takes: CreateIn,
      handle(exchange) {
        const caller = exchange.caller(CreateIn.umask.read(exchange.request, IN));
        const inode = filesystem.create(exchange.node, undefined, CreateIn.mode.read(exchange.request, IN), caller);
        const at = OUT + giveEntry(exchange, inode);
        exchange.clear(OpenOut.byteLength, at);
        OpenOut.flags.write(exchange.reply, at, wire.OpenOutFlag.KeepCache);
        return EntryOut.byteLength + OpenOut.byteLength;
      },
    },

    unlink: plain((exchange) => filesystem.unlink(exchange.node, exchange.string(IN))),
    rmdir: plain((exchange) => filesystem.rmdir(exchange.node, exchange.string(IN))),
    rename: plain((exchange) => rename(exchange, IN + wire.RenameIn.byteLength, 0), wire.RenameIn),
    rename2: plain((exchange) => {
      rename(exchange, IN + wire.Rename2In.byteLength, wire.Rename2In.flags.read(exchange.request, IN));
    }, wire.Rename2In),

    readdir: { takes: IoIn, handle: (exchange) => list(exchange, 0) },
    readdirplus: { takes: IoIn, handle: (exchange) => list(exchange, EntryOut.byteLength) },
    readlink: { handle: (exchange) => filesystem.readlink(exchange.node).copy(exchange.reply, OUT) },

    forget: {
      ...plain((exchange) => forget(exchange.node, ForgetIn.count.read(exchange.request, IN)), ForgetIn),
      silent: true,
    },
    batch_forget: {
      ...plain(({ request, length }) => {
        const start = IN + BatchForgetIn.byteLength;
        const end = start + BatchForgetIn.count.read(request, IN) * ForgetOne.byteLength;
        if (end > length) throw new Refusal('EINVAL');
        for (let at = start; at < end; at += ForgetOne.byteLength) {
          forget(checkedNode(ForgetOne.node.read(request, at)), ForgetOne.count.read(request, at));
        }
      }, BatchForgetIn),
      silent: true,
    },
  };
}
