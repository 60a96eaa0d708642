// An open volume as both drivers see it, with the rule for failures: a refusal becomes its errno, damage becomes EIO
// and a log line, and a bug is thrown on.
import { performance } from 'node:perf_hooks';
import type { Logger } from 'pino';
import { Damage, messageOf, Refusal, UserError } from '../base/errors.js';
import { fastestCodec } from '../base/zstd-pair.js';
import { explain } from '../fs/lifetimes/verdict.js';
import { SnapshotFilesystem } from '../fs/snapshots/snapshot-filesystem.js';
import { Store } from '../store/store.js';
import { DeviceError, type ZonedDevice } from '../zns/device.js';
import { TimedDevice } from '../zns/timing/timed-device.js';
import { ControlServer } from './control/server.js';
import { ERRNO } from './errno.js';
import { limitGarbage, MemoryWatch } from './memory-watch.js';
import { Meter } from './meter.js';
import type { LiveOptions, MountOptions } from './settings.js';

/** The same problem is logged at most this often. */
const REPEAT_MS = 1000;
const COPY_STEPS = 32;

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

export interface VolumeContext {
  readonly imageId?: string | undefined;
  readonly logFile?: string | undefined;
  /** Hears what the user who mounts should know. The log gets it too. */
  readonly onNotice?: ((message: string) => void) | undefined;
}

export class Volume {
  readonly store: Store;
  readonly filesystem: SnapshotFilesystem;
  readonly meter = new Meter();
  readonly control: ControlServer;
  readonly log: Logger;
  /** As they are now: a remount changes some. */
  readonly options: MountOptions;
  readonly #device: ZonedDevice;
  readonly #memory = new MemoryWatch((message) => this.log.warn(message));
  #lastProblem = { message: '', atMs: 0 };

  constructor(
    device: ZonedDevice,
    given: MountOptions,
    log: Logger,
    { imageId, logFile, onNotice }: VolumeContext = {},
  ) {
    const options = (this.options = { ...given });
    const { readOnly, placement, victim, compression, bufferBytes, cacheBytes, cachePolicy, model } = options;
    const onProblem = (message: string): void => log.error(message);
    this.log = log;
    this.#device = device;
    limitGarbage(device.geometry.zoneCount);
    this.store = Store.open(model ? new TimedDevice(device, model) : device, {
      now: () => performance.now(),
      codec: fastestCodec(),
      commitIntervalMs: options.commitSeconds * 1000,
      ...{ readOnly, placement, victim, compression, bufferBytes, cacheBytes, cachePolicy, onProblem },
      onNotice(message) {
        log.warn(message);
        onNotice?.(message);
      },
    });
    this.filesystem = new SnapshotFilesystem(this.store, {
      now: wallClock(),
      fileLifetimes: options.fileLifetimes,
      onProblem,
      get atime() {
        return options.atime;
      },
      get directoryAtime() {
        return options.directoryAtime;
      },
    });
    this.control = new ControlServer(this.store, this.meter, {
      log,
      about: () => ({ imageId, options, logFile, isHostShort: device.isHostShort?.() ?? false }),
      filesystem: this.filesystem,
      lifetime: (inode) => explain(this.filesystem.getattr(inode).lifetime),
      remount: (changes) => this.#remount(changes),
    });
  }

  /** The errno for what an operation threw. `place` says which file it was on. */
  errnoOf(error: unknown, operation: string, place: { inode: number } | { path: string }): number {
    if (error instanceof Refusal) return ERRNO[error.code];
    if (!(error instanceof Damage || error instanceof DeviceError)) throw error;
    this.store.count(error instanceof Damage ? 'damaged' : 'device');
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

  /** As `write`, but it stops after a bounded amount of work. Sharing is far less work than copying. */
  copy(from: number, fromOffset: number, to: number, toOffset: number, length: number, flags: number): number {
    const { counters, savings } = this.store.engine;
    const writtenBytes = () => counters.requestedBytes - savings.clonedBytes;
    const mostBytes = writtenBytes() + this.store.limits.writeBytes;
    let copied = this.filesystem.copyRange(from, fromOffset, to, toOffset, length, flags);
    try {
      for (let step = 1, last = copied; last > 0 && copied < length; step++, copied += last) {
        if (step === COPY_STEPS || writtenBytes() >= mostBytes) break;
        last = this.filesystem.copyRange(from, fromOffset + copied, to, toOffset + copied, length - copied, flags);
      }
    } catch (error) {
      this.errnoOf(error, 'copy_file_range', { inode: to });
    }
    return copied;
  }

  /** A driver calls this after each change but a write, and before it replies. The kernel syncs writes itself. */
  commitIfAsked(change: 'name' | 'inode'): void {
    const { sync, dirsync } = this.options;
    if (sync || (dirsync && change === 'name')) this.filesystem.fsync();
  }

  /** One bounded piece of background work. Returns the milliseconds until more is due. */
  step(): number {
    const { store } = this;
    this.#memory.check(performance.now());
    if (store.writable && store.engine.log.zones.dead.size > 0 && this.#device.isHostShort?.()) this.#freeDeadZones();
    return Math.min(store.step(), this.#device.shed?.(performance.now()) ?? Infinity);
  }

  /** Makes all durable. It refuses with EIO if the volume had failed. */
  close(): void {
    this.filesystem.close();
    this.store.close();
  }

  /** A dead zone waits for a commit. Until then, new writes take more of the host. */
  #freeDeadZones(): void {
    try {
      this.store.commit();
    } catch (error) {
      // The store has logged it.
      if (!(error instanceof Refusal)) throw error;
    }
  }

  #remount({ readOnly, ...others }: LiveOptions): void {
    try {
      if (readOnly !== this.options.readOnly) this.#setReadOnly(readOnly);
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof DeviceError)) throw error;
      throw new UserError(`${messageOf(error)}; unmount it, and mount again`);
    }
    Object.assign(this.options, others, { readOnly });
    this.log.info({ options: this.options }, 'remounted');
  }

  #setReadOnly(readOnly: boolean): void {
    const device = this.#device;
    if (readOnly) {
      this.store.close();
      return device.setReadOnly?.(true);
    }
    device.setReadOnly?.(false);
    this.store.reopen();
  }
}
