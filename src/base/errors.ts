// Failures are kept apart by kind: a refusal becomes its errno, damage becomes EIO and a log line,
// and anything else is a bug, which stops the daemon before it commits more.
import type { constants } from 'node:os';

export type Errno = keyof typeof constants.errno;

/** The request was turned down, and nothing changed. */
export class Refusal extends Error {
  readonly code: Errno;

  constructor(code: Errno, message: string = code) {
    // Refusals are ordinary answers, and capturing a stack costs more than most requests do.
    const limit = Error.stackTraceLimit;
    Error.stackTraceLimit = 0;
    super(message);
    Error.stackTraceLimit = limit;
    this.code = code;
  }
}

/** What was read is not what was written. The message names the place. */
export class Damage extends Error {
  readonly code = 'EIO';
}

/** Something that the user can put right. The message is one line: the cause, then the way out. */
export class UserError extends Error {}

/** Guards what goes out: a failure is a bug. */
export function assert(condition: unknown, message: string): asserts condition {
  if (!condition) throw new Error(`assertion failed: ${message}`);
}

/** Guards what comes in from the device: a failure is damage. */
export function verify(condition: unknown, message: string): asserts condition {
  if (!condition) throw new Damage(message);
}

/** For a read that changes nothing. Undefined if it met damage, which goes to `onDamage`. */
export function unlessDamaged<Result>(read: () => Result, onDamage: (damage: Damage) => void): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof Damage)) throw error;
    onDamage(error);
    return undefined;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
