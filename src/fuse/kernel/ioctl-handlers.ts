// The ioctls of other Linux filesystems that reach a FUSE daemon, and make sense here.
import { Refusal } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { FileFlag } from '../../fs/filesystem.js';
import { ERRNO } from '../errno.js';
import type { Volume } from '../volume.js';
import { Privilege } from './credentials.js';
import { type Exchange, IN, OUT } from './exchange.js';
import type { Handlers, Memory } from './handler.js';
import { CHECKS_FLAGS_MINOR, Command, Flags, IoctlIn, IoctlOut, TrimRange, Xflags } from './wire.js';

const ARGUMENT = IN + IoctlIn.byteLength;
const RESULT = OUT + IoctlOut.byteLength;
/** On a busy volume, background work may never run out. */
const MOST_TRIM_STEPS = 100_000;

/** Each `FileFlag` as `chattr` knows it, and as `xfs_io` does, if at all. */
const SPELLINGS = [
  { flag: FileFlag.Immutable, plain: 0x10, extended: 0x08 },
  { flag: FileFlag.AppendOnly, plain: 0x20, extended: 0x10 },
  { flag: FileFlag.NoDump, plain: 0x40, extended: 0x80 },
  { flag: FileFlag.NoAtime, plain: 0x80, extended: 0x40 },
  { flag: FileFlag.NoCompression, plain: 0x400, extended: 0 },
];
type Spelling = 'plain' | 'extended';

function spell(flags: number, spelling: Spelling): number {
  return SPELLINGS.reduce((bits, entry) => (flags & entry.flag ? bits | entry[spelling] : bits), 0);
}

export function ioctlHandlers(volume: Volume, { pageCache }: Memory): Handlers {
  const { filesystem, store } = volume;

  function getFlags(exchange: Exchange, spelling: Spelling, bytes: number): number {
    exchange.clear(bytes, RESULT);
    Flags.flags.write(exchange.reply, RESULT, spell(filesystem.getattr(exchange.node).fileFlags, spelling));
    return bytes;
  }

  function setFlags(exchange: Exchange, spelling: Spelling): number {
    const { node } = exchange;
    const { fileFlags, isDirectory } = filesystem.getattr(node);
    const asked = Flags.flags.read(exchange.bytes(ARGUMENT, Flags.byteLength));
    const isSet = (entry: (typeof SPELLINGS)[number]) =>
      entry[spelling] ? asked & entry[spelling] : fileFlags & entry.flag;
    const flags = SPELLINGS.filter(isSet).reduce((bits, { flag }) => bits | flag, 0);
    if (spell(flags, spelling) !== asked) throw new Refusal('EOPNOTSUPP');
    if (exchange.kernelMinor < CHECKS_FLAGS_MINOR && !exchange.credentials().has(Privilege.Administer)) {
      throw new Refusal('EPERM');
    }
    // Pages that are dirty by now could not be written back later.
    const protects = flags & ~fileFlags & (FileFlag.Immutable | FileFlag.AppendOnly) && !isDirectory;
    if (protects && exchange.tries === 0 && (exchange.hasWritebackCache || pageCache.mayHold(node))) {
      exchange.needsPagesFrom = 0;
      return 0;
    }
    filesystem.setFileFlags(node, flags);
    exchange.staleInode = node;
    volume.commitIfAsked('inode');
    return 0;
  }

  function setXflags(exchange: Exchange): number {
    const argument = exchange.bytes(ARGUMENT, Xflags.byteLength);
    const { extentBytes, project, copyExtentBytes } = Xflags;
    if ([extentBytes, project, copyExtentBytes].some((field) => field.read(argument) !== 0))
      throw new Refusal('EOPNOTSUPP');
    return setFlags(exchange, 'extended');
  }

  /** Gives empty zones back to the host. It copies nothing, so a timer that runs `fstrim` wears no flash. */
  function trim(exchange: Exchange): number {
    const range = exchange.bytes(ARGUMENT, TrimRange.byteLength);
    if (exchange.tries === 0) {
      const caller = exchange.credentials();
      if (!caller.has(Privilege.Administer) && (caller.uid === 0 || caller.uid !== process.getuid!())) {
        throw new Refusal('EPERM');
      }
      const furthest = Math.max(TrimRange.start.read(range), TrimRange.leastLength.read(range));
      if (furthest >= store.space().usableBytes || TrimRange.length.read(range) < BLOCK_BYTES) {
        throw new Refusal('EINVAL');
      }
    }
    if (!store.writable) throw new Refusal('EROFS');
    // Files that were just deleted are forgotten first, and then freed in steps.
    exchange.triesAgain = exchange.tries === 0 || (exchange.tries < MOST_TRIM_STEPS && store.step() === 0);
    if (exchange.triesAgain) return 0;
    store.commit();
    range.copy(exchange.reply, RESULT);
    const { medium, zones } = store.engine.log;
    medium.device.trim();
    // As on other filesystems, this is the free space that was offered, whether or not the host still held it.
    const emptyBlocks = zones.freeCount * medium.geometry.zoneCapacityBlocks;
    TrimRange.length.write(exchange.reply, RESULT, Math.min(emptyBlocks, filesystem.statfs().freeBlocks) * BLOCK_BYTES);
    return TrimRange.byteLength;
  }

  /** Each returns the length of its result. */
  const commands = new Map<number, (exchange: Exchange) => number>([
    [Command.Trim, trim],
    [Command.GetFlags, (exchange) => getFlags(exchange, 'plain', Flags.byteLength)],
    [Command.GetXflags, (exchange) => getFlags(exchange, 'extended', Xflags.byteLength)],
    [Command.SetFlags, (exchange) => setFlags(exchange, 'plain')],
    [Command.SetXflags, setXflags],
  ]);
  return {
    ioctl: {
      takes: IoctlIn,
      handle(exchange) {
        const run = commands.get(IoctlIn.command.read(exchange.request, IN));
        return run === undefined ? -ERRNO.ENOTTY : exchange.clear(IoctlOut.byteLength) + run(exchange);
      },
    },
  };
}
