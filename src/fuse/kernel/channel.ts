// The descriptor of `/dev/fuse`. It never blocks in `receive`, so that the loop decides how to wait.
// The calls go through koffi, which returns -1 where `fs.readSync` would build an exception.
import { closeSync, writeSync } from 'node:fs';
import { libc } from '../../base/libc.js';
import { ERRNO, lastErrno } from '../errno.js';
import { OutHeader } from './wire.js';

export const NOTHING = 0;
export const UNMOUNTED = -1;

const POLLIN = 1;
const F_SETFD = 2;
const F_SETFL = 4;
const FD_CLOEXEC = 1;
const O_NONBLOCK = 0o4000;
const O_CLOEXEC = 0o2000000;

export class Channel {
  readonly #errno = libc().koffi.errno;
  readonly #read = libc().library.func('long read(int, void *, size_t)');
  readonly #write = libc().library.func('long write(int, const void *, size_t)');
  readonly #poll = libc().library.func('int poll(void *, unsigned long, int)');
  /** Lets another task that wants this processor go first. */
  readonly giveWay = libc().library.func('int sched_yield()') as () => void;
  readonly #descriptor: number;
  readonly #alarm = libc().library.func('int eventfd(unsigned int, int)')(0, O_CLOEXEC) as number;
  /** Three of `struct pollfd`. The last is for `wait`. */
  readonly #watched: Int32Array;

  constructor(descriptor: number) {
    const fcntl = libc().library.func('int fcntl(int, int, ...)');
    fcntl(descriptor, F_SETFL, 'int', O_NONBLOCK);
    fcntl(descriptor, F_SETFD, 'int', FD_CLOEXEC);
    this.#descriptor = descriptor;
    this.#watched = Int32Array.of(descriptor, POLLIN, this.#alarm, POLLIN, -1, POLLIN);
  }

  /** The length of the next request, or `NOTHING`, or `UNMOUNTED`. */
  receive(into: Buffer): number {
    const length = this.#read(this.#descriptor, into, into.length) as number;
    if (length >= 0) return length;
    const errno = this.#errno();
    if (errno === ERRNO.EAGAIN || errno === ERRNO.EINTR || errno === ERRNO.ENOENT) return NOTHING;
    if (errno === ERRNO.ENODEV || errno === ERRNO.ECONNABORTED) return UNMOUNTED;
    throw new Error(`cannot read from /dev/fuse: ${lastErrno()}`);
  }

  send(message: Buffer, length = message.length): void {
    if ((this.#write(this.#descriptor, message, length) as number) >= 0) return;
    const errno = this.#errno();
    // The caller was killed, or the mount is gone, so nobody waits for this.
    if (errno === ERRNO.ENOENT || errno === ERRNO.ENODEV || errno === ERRNO.ECONNABORTED) return;
    // A notice has no request to belong to, and once the mount is gone some kernels call it invalid.
    if (OutHeader.error.read(message) > 0) return;
    throw new Error(`the kernel refused a reply: ${lastErrno()}`);
  }

  /** For a notice that blocks until requests of its own are answered. It fails only if there is nothing left to do. */
  sendInBackground(notice: Buffer): Promise<void> {
    return new Promise((resolve) => this.#write.async(this.#descriptor, notice, notice.length, () => resolve()));
  }

  /** Blocks the thread until there is something to receive, or `signal` can be read. False if the time ran out first. */
  wait(timeoutMs: number, signal = -1): boolean {
    this.#watched[4] = signal;
    return this.#poll(this.#watched, 3, timeoutMs) !== 0;
  }

  /** As `wait`, but the event loop runs meanwhile. Waking takes longer. */
  sleep(timeoutMs: number): Promise<void> {
    const timeout = timeoutMs === Infinity ? -1 : Math.min(Math.ceil(timeoutMs), 2 ** 31 - 1);
    return new Promise((resolve) => this.#poll.async(this.#watched, 2, timeout, () => resolve()));
  }

  /** Ends every wait, now and later. */
  interrupt(): void {
    writeSync(this.#alarm, BigUint64Array.of(1n));
  }

  /** Whoever still uses the mount gets ENOTCONN. */
  close(): void {
    closeSync(this.#descriptor);
  }
}
