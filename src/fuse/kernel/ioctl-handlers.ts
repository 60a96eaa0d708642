// The ioctls of other Linux filesystems that reach a FUSE daemon, and make sense here.
import { Refusal } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { ERRNO } from '../errno.js';
import type { Volume } from '../volume.js';
import { Privilege } from './credentials.js';
import { type Exchange, IN, OUT } from './exchange.js';
import type { Handlers } from './handler.js';
import { Command, IoctlIn, IoctlOut, TrimRange } from './wire.js';

const ARGUMENT = IN + IoctlIn.byteLength;
const RESULT = OUT + IoctlOut.byteLength;
/** On a busy volume, background work may never run out. */
const MOST_TRIM_STEPS = 100_000;

export function ioctlHandlers({ store }: Volume): Handlers {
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
    TrimRange.length.write(exchange.reply, RESULT, store.engine.log.medium.device.trim());
    return TrimRange.byteLength;
  }

  /** Each returns the length of its result. */
  const commands = new Map<number, (exchange: Exchange) => number>([[Command.Trim, trim]]);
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
