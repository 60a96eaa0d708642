// Requests about an inode's attributes, plain and extended.
import { type AttributeChanges, type Timestamp, XattrFlag } from '../../fs/filesystem.js';
import { SNAPSHOTS } from '../../fs/snapshots/snapshot-filesystem.js';
import { SNAPSHOT_ORDERS } from '../control/protocol.js';
import { isControlName, isOwner } from '../control/server.js';
import { ERRNO } from '../errno.js';
import type { Volume } from '../volume.js';
import { Privilege } from './credentials.js';
import { type Exchange, IN, OUT } from './exchange.js';
import { type Handlers, type Memory, plain } from './handler.js';
import {
  Capability,
  GetxattrIn,
  SetattrIn,
  SetattrValid,
  SETXATTR_KILL_SETGID,
  SetxattrExtIn,
  SetxattrIn,
} from './wire.js';

const { Mode, Uid, Gid, Size, Atime, Mtime, AtimeNow, MtimeNow, Ctime } = SetattrValid;
const ZERO = Buffer.alloc(1);

export function attributeHandlers(
  { filesystem, control }: Volume,
  { pageCache, refusedGrowth, setId, writers }: Memory,
): Handlers {
  /**
   * Stores through a mapping move the modification time when they are written back, so that must come before a time
   * is set. The write-back cache sees to it by itself, and during a truncation the kernel writes nothing back.
   */
  function mayOutrunStores({ node, hasWritebackCache }: Exchange, { mtime, size }: AttributeChanges): boolean {
    if (typeof mtime !== 'object' || size !== undefined || hasWritebackCache) return false;
    return pageCache.mayHold(node) && !filesystem.getattr(node).isDirectory;
  }

  /** A snapshot must have what the kernel's write-back cache still holds. */
  function order(exchange: Exchange, name: Buffer, value: Buffer): void {
    const { uid } = exchange.credentials();
    const isCreation = name.toString() === SNAPSHOT_ORDERS.create && isOwner(uid);
    if (isCreation && exchange.tries === 0 && writers.size > 0) return void (exchange.needsFiles = [...writers.keys()]);
    control.order(name, value, uid);
    exchange.stalePages.push({ inode: SNAPSHOTS, offset: 0 });
  }

  return {
    getattr: { handle: (exchange) => exchange.putAttr(filesystem.getattr(exchange.node)) },
    statx: { handle: (exchange) => exchange.putStatx(filesystem.getattr(exchange.node)) },

    setattr: {
      takes: SetattrIn,
      handle(exchange) {
        const { node } = exchange;
        const changes = changesOf(exchange.request);
        if (exchange.tries === 0 && mayOutrunStores(exchange, changes)) {
          exchange.needsPagesFrom = 0;
          return 0;
        }
        if (
          changes.size !== undefined &&
          refusedGrowth.delete(node) &&
          changes.size === filesystem.getattr(node).size
        ) {
          return exchange.putAttr(filesystem.getattr(node));
        }
        return exchange.putAttr(filesystem.setattr(node, Object.assign(changes, setId.attributeChanges(exchange))));
      },
    },

    getxattr: {
      takes: GetxattrIn,
      handle(exchange) {
        const { node } = exchange;
        const name = exchange.string(IN + GetxattrIn.byteLength);
        const value = isControlName(name)
          ? control.answer(name, node, exchange.credentials().uid)
          : filesystem.getxattr(node, name);
        return value === undefined ? -ERRNO.ENODATA : putValue(exchange, value);
      },
    },

    listxattr: {
      takes: GetxattrIn,
      handle(exchange) {
        let names = filesystem.listxattr(exchange.node);
        // The kernel hides nothing itself.
        if (names.some(isTrusted) && !exchange.credentials().has(Privilege.Administer)) {
          names = names.filter((name) => !isTrusted(name));
        }
        return putValue(exchange, Buffer.concat(names.flatMap((name) => [name, ZERO])));
      },
    },

    setxattr: plain((exchange) => {
      const { request } = exchange;
      const isExtended = (exchange.capabilities & Capability.SetxattrExt) !== 0;
      const nameAt = IN + (isExtended ? SetxattrExtIn : SetxattrIn).byteLength;
      const name = exchange.string(nameAt);
      const value = exchange.bytes(nameAt + name.length + 1, SetxattrIn.size.read(request, IN));
      if (isControlName(name)) return order(exchange, name, value);
      const dropsSetGid = isExtended && SetxattrExtIn.fuseFlags.read(request, IN) & SETXATTR_KILL_SETGID;
      const flags = SetxattrIn.flags.read(request, IN) & (XattrFlag.Create | XattrFlag.Replace);
      filesystem.setxattr(exchange.node, name, value, flags | (dropsSetGid ? XattrFlag.DropSetGid : 0));
    }, SetxattrIn),

    removexattr: plain((exchange) => {
      const name = exchange.string(IN);
      filesystem.removexattr(exchange.node, name);
      setId.removedXattr(exchange, name);
    }),
  };
}

function isTrusted(name: Buffer): boolean {
  return name.toString('latin1').startsWith('trusted.');
}

function changesOf(request: Buffer): AttributeChanges {
  const valid = SetattrIn.valid.read(request, IN);
  type Field = typeof SetattrIn.size;
  const given = (bit: number, field: Field): number | undefined => (valid & bit ? field.read(request, IN) : undefined);
  const time = (bit: number, seconds: Field, nanoseconds: Field): Timestamp | undefined =>
    valid & bit ? { seconds: seconds.read(request, IN), nanoseconds: nanoseconds.read(request, IN) } : undefined;
  return {
    mode: given(Mode, SetattrIn.mode),
    uid: given(Uid, SetattrIn.uid),
    gid: given(Gid, SetattrIn.gid),
    size: given(Size, SetattrIn.size),
    atime: valid & AtimeNow ? 'now' : time(Atime, SetattrIn.atime, SetattrIn.atimeNanos),
    mtime: valid & MtimeNow ? 'now' : time(Mtime, SetattrIn.mtime, SetattrIn.mtimeNanos),
    ctime: time(Ctime, SetattrIn.ctime, SetattrIn.ctimeNanos),
  };
}

/** A size of 0 asks how much room the value needs. */
function putValue(exchange: Exchange, value: Buffer): number {
  const size = GetxattrIn.size.read(exchange.request, IN);
  if (size === 0) return exchange.putSize(value.length);
  return value.length > size ? -ERRNO.ERANGE : value.copy(exchange.reply, OUT);
}
