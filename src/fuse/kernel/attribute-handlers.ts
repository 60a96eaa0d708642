// Requests about an inode's attributes, plain and extended.
import { type AttributeChanges, type Timestamp, XattrFlag } from '../../fs/filesystem.js';
import { isControlName } from '../control/server.js';
import { ERRNO } from '../errno.js';
import type { Volume } from '../volume.js';
import { type Exchange, IN, OUT } from './exchange.js';
import { type Handlers, plain } from './handler.js';
import {
  Capability,
  GetxattrIn,
  SetattrIn,
  SetattrValid,
  SETXATTR_KILL_SETGID,
  SetxattrExtIn,
  SetxattrIn,
} from './wire.js';

const { Mode, Uid, Gid, Size, Atime, Mtime, AtimeNow, MtimeNow, Ctime, KillSetId } = SetattrValid;
const ZERO = Buffer.alloc(1);

export function attributeHandlers({ filesystem, control }: Volume): Handlers {
  /** chown(-1, -1) drops the set-id bits too, but arrives as a change of nothing, whoever asked for it. */
  function isIdleChown({ request, node, uid }: Exchange): boolean {
    const valid = SetattrIn.valid.read(request, IN);
    return (valid & ~Ctime) === 0 && (uid === 0 || uid === filesystem.getattr(node).uid);
  }

  return {
    getattr: { handle: (exchange) => exchange.putAttr(filesystem.getattr(exchange.node)) },

    setattr: {
      takes: SetattrIn,
      handle(exchange) {
        const changes = changesOf(exchange.request);
        changes.dropSetId ||= isIdleChown(exchange);
        return exchange.putAttr(filesystem.setattr(exchange.node, changes));
      },
    },

    getxattr: {
      takes: GetxattrIn,
      handle(exchange) {
        const { node } = exchange;
        const name = exchange.string(IN + GetxattrIn.byteLength);
        const value = isControlName(name) ? control.answer(name, node, exchange.uid) : filesystem.getxattr(node, name);
        return value === undefined ? -ERRNO.ENODATA : putValue(exchange, value);
      },
    },

    listxattr: {
      takes: GetxattrIn,
      handle(exchange) {
        // The kernel hides nothing itself, and trusted attributes are for root alone.
        const shown = (name: Buffer): boolean => exchange.uid === 0 || !name.toString('latin1').startsWith('trusted.');
        const names = filesystem.listxattr(exchange.node).filter(shown);
        return putValue(exchange, Buffer.concat(names.flatMap((name) => [name, ZERO])));
      },
    },

    setxattr: plain((exchange) => {
      const { request } = exchange;
      const isExtended = (exchange.capabilities & Capability.SetxattrExt) !== 0;
      const nameAt = IN + (isExtended ? SetxattrExtIn : SetxattrIn).byteLength;
      const name = exchange.string(nameAt);
      const value = exchange.bytes(nameAt + name.length + 1, SetxattrIn.size.read(request, IN));
      const dropsSetGid = isExtended && SetxattrExtIn.fuseFlags.read(request, IN) & SETXATTR_KILL_SETGID;
      const flags = SetxattrIn.flags.read(request, IN) & (XattrFlag.Create | XattrFlag.Replace);
      filesystem.setxattr(exchange.node, name, value, flags | (dropsSetGid ? XattrFlag.DropSetGid : 0));
    }, SetxattrIn),

    removexattr: plain((exchange) => filesystem.removexattr(exchange.node, exchange.string(IN))),
  };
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
    dropSetId: (valid & KillSetId) !== 0,
  };
}

/** A size of 0 asks how much room the value needs. */
function putValue(exchange: Exchange, value: Buffer): number {
  const size = GetxattrIn.size.read(exchange.request, IN);
  if (size === 0) return exchange.putSize(value.length);
  return value.length > size ? -ERRNO.ERANGE : value.copy(exchange.reply, OUT);
}
