// Times one client's requests on a modelled drive, in virtual time: each starts when the one before is done.
import { createHistogram } from 'node:perf_hooks';
import type { ZonedDevice } from '../zns/device.js';
import { VirtualClock } from '../zns/timing/clock.js';
import type { DriveModel } from '../zns/timing/drive-model.js';
import { TimedDevice } from '../zns/timing/timed-device.js';

const NS_PER_US = 1000;
const US_PER_SECOND = 1e6;

/** Its keys are printed as JSON, so they are a promise. */
export interface Timing {
  readonly seconds: number;
  readonly requestsPerSecond: number;
  readonly bytesPerSecond: number;
  readonly p99Us: number;
  readonly p999Us: number;
  readonly maxUs: number;
  readonly finishes: number;
  readonly longestFinishUs: number;
}

export class Stopwatch {
  readonly clock = new VirtualClock();
  /** What the client must use in place of the device that it gave. */
  readonly device: TimedDevice;
  /** A histogram takes no 0, so each is one more than the nanoseconds. */
  readonly #latencies = createHistogram();
  #startedAt = 0;
  #lastAt = 0;
  #bytes = 0;

  constructor(device: ZonedDevice, model: DriveModel, blockBytes?: number) {
    this.device = new TimedDevice(device, model, this.clock, blockBytes);
  }

  /** Forgets all so far, which was setting up. */
  restart(): void {
    this.#latencies.reset();
    this.#startedAt = this.#lastAt = this.clock.now();
    this.#bytes = this.device.finishes.count = this.device.finishes.longestUs = 0;
  }

  /** A request for `bytes` is done. It waited for all that the drive did since the last, background work too. */
  lap(bytes: number): void {
    const now = this.clock.now();
    this.#latencies.record(Math.round((now - this.#lastAt) * NS_PER_US) + 1);
    this.#lastAt = now;
    this.#bytes += bytes;
  }

  /** No request waited for what the drive did since the last, and it does not count. */
  skip(): void {
    this.#startedAt += this.clock.now() - this.#lastAt;
    this.#lastAt = this.clock.now();
  }

  /** The rates also pay for what came after the last request, such as a last commit. */
  get timing(): Timing {
    const seconds = (this.clock.now() - this.#startedAt) / US_PER_SECOND;
    const rate = (count: number) => (seconds > 0 ? count / seconds : 0);
    const latencyUs = (percentile: number) => Math.max(0, this.#latencies.percentile(percentile) - 1) / NS_PER_US;
    return {
      seconds,
      requestsPerSecond: rate(this.#latencies.count),
      bytesPerSecond: rate(this.#bytes),
      p99Us: latencyUs(99),
      p999Us: latencyUs(99.9),
      maxUs: latencyUs(100),
      finishes: this.device.finishes.count,
      longestFinishUs: this.device.finishes.longestUs,
    };
  }
}
