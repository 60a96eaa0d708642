import { constants } from 'node:os';
import type { Errno } from '../base/errors.js';
import { libc } from '../base/libc.js';

export const ERRNO = constants.errno;

/** Why the last call into the C library failed. */
export function lastErrno(): Errno {
  const number = libc().koffi.errno();
  return (Object.keys(ERRNO) as Errno[]).find((name) => ERRNO[name] === number) ?? 'EIO';
}

/** The C library's words for it, fit for the middle of a sentence. */
export function describeErrno(code: string): string {
  const text = libc().library.func('const char *strerror(int)')(ERRNO[code as Errno] ?? ERRNO.EIO) as string;
  return text[0]!.toLowerCase() + text.slice(1);
}
