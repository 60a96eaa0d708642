// An open volume as both drivers see it, with the rule for failures: a refusal becomes its errno, damage becomes EIO
// and a log line, and a bug is thrown on.
import { performance } from 'node:perf_hooks';
import type { Logger } from 'pino';
import { Damage, Refusal } from '../base/errors.js';
import { Filesystem } from '../fs/filesystem.js';
import { Store } from '../store/store.js';
import { DeviceError, type ZonedDevice } from '../zns/device.js';
import { ControlServer } from './control/server.js';
import { ERRNO } from './errno.js';
import { Meter } from './meter.js';
import type { MountOptions } from './settings.js';

/** The same problem is logged at most this often. */
const REPEAT_MS = 1000;

/** The wall clock, finer than the whole milliseconds of `Date.now`. */
function wallClock(): () => number {
  let origin = performance.timeOrigin;
  return () => {
    const elapsed = performance.now();
    const coarse = Date.now();
    if (Math.abs(origin + elapsed - coarse) > 2) origin = coarse - performance.now();
    return origin + elapsed;
  };
}

export class Volume {
  readonly store: Store;
  readonly filesystem: Filesystem;
  readonly meter = new Meter();
  readonly control: ControlServer;
  readonly log: Logger;
  /** As they are now: a remount changes some. */
  readonly options: MountOptions;
  #lastProblem = { message: '', atMs: 0 };

  constructor(device: ZonedDevice, options: MountOptions, log: Logger) {
    const { readOnly, placement, victim, cacheBytes, cachePolicy, commitSeconds } = options;
    const onProblem = (message: string): void => log.error(message);
    this.log = log;
    this.options = { ...options };
    this.store = Store.open(device, {
      now: () => performance.now(),
      commitIntervalMs: commitSeconds * 1000,
      ...{ readOnly, placement, victim, cacheBytes, cachePolicy, onProblem },
    });
    this.filesystem = new Filesystem(this.store, { now: wallClock(), atime: options.atime, onProblem });
    this.control = new ControlServer(this.store, this.meter);
  }

  /** The errno for what an operation threw. `place` says which file it was on. */
  errnoOf(error: unknown, operation: string, place: { inode: number } | { path: string }): number {
    if (error instanceof Refusal) return ERRNO[error.code];
    if (!(error instanceof Damage || error instanceof DeviceError)) throw error;
    const problem = { message: error.message, atMs: performance.now() };
    if (problem.message !== this.#lastProblem.message || problem.atMs > this.#lastProblem.atMs + REPEAT_MS) {
      this.#lastProblem = problem;
      this.log.error({ operation, ...place }, problem.message);
    }
    return ERRNO.EIO;
  }

  /** Writes all of `data`, in as many operations as that takes. If one fails after the first, it says how far it came. */
  write(inode: number, offset: number, data: Buffer, flags: number, onAccepted?: () => void): number {
    let written = this.filesystem.write(inode, offset, data, flags, onAccepted);
    try {
      while (written < data.length) {
        written += this.filesystem.write(inode, offset + written, data.subarray(written), flags);
      }
    } catch (error) {
      this.errnoOf(error, 'write', { inode });
    }
    return written;
  }

  /** A driver calls this after each change but a write, and before it replies. The kernel syncs writes itself. */
  commitIfAsked(change: 'name' | 'inode'): void {
    const { sync, dirsync } = this.options;
    if (sync || (dirsync && change === 'name')) this.filesystem.fsync();
  }

  /** One bounded piece of background work. Returns the milliseconds until more is due. */
  step(): number {
    return this.store.step();
  }

  /** Makes all durable. It refuses with EIO if the volume had failed. */
  close(): void {
    this.filesystem.close();
    this.store.close();
  }
}
