// When a drive would finish each command. Each method takes the time at which its command is issued, and returns the
// time at which it is done, in microseconds. Commands must come in the order of their issue, and may overlap.
import { KIB, MIB } from '../../base/size.js';
import { type DriveModel, timeOn } from './drive-model.js';

const US_PER_MS = 1000;
const US_PER_SECOND = 1e6;

function transferUs(bytes: number, mibPerSecond: number): number {
  return (bytes / MIB / mibPerSecond) * US_PER_SECOND;
}

export class Timeline {
  readonly #model: DriveModel;
  readonly #unitsFreeAt: Float64Array;
  /** A zone takes one write, reset or finish at a time. */
  readonly #zonesFreeAt = new Map<number, number>();
  #readBandwidthFreeAt = 0;
  #writeBandwidthFreeAt = 0;
  #controllerFreeAt = 0;
  #writesDoneAt = 0;

  constructor(model: DriveModel) {
    this.#model = model;
    this.#unitsFreeAt = new Float64Array(model.parallelUnits);
  }

  /** Each stripe queues at its unit, and all of them share the bandwidth and the command rate. */
  read(at: number, startByte: number, bytes: number): number {
    const { parallelUnits, stripeKiB, readUsByKiB, readOverheadUs, readMiBPerSecond, readsPerSecond } = this.#model;
    const stripeBytes = stripeKiB * KIB;
    const endByte = startByte + bytes;
    const sharedUs = Math.max(transferUs(bytes, readMiBPerSecond), US_PER_SECOND / readsPerSecond);
    this.#readBandwidthFreeAt = Math.max(at, this.#readBandwidthFreeAt) + sharedUs;
    let doneAt = this.#readBandwidthFreeAt;
    for (let stripe = Math.floor(startByte / stripeBytes); stripe * stripeBytes < endByte; stripe++) {
      const partBytes = Math.min(endByte, (stripe + 1) * stripeBytes) - Math.max(startByte, stripe * stripeBytes);
      const unit = stripe % parallelUnits;
      const [startAt, us] = [Math.max(at, this.#unitsFreeAt[unit]!), timeOn(readUsByKiB, partBytes / KIB)];
      this.#unitsFreeAt[unit] = startAt + Math.max(0, us - readOverheadUs);
      doneAt = Math.max(doneAt, startAt + us);
    }
    return doneAt;
  }

  /** It waits for its zone, and is done when its own latency, the command rate and the bandwidth all allow. */
  write(at: number, zone: number, bytes: number): number {
    const { writeUsByKiB, writeMiBPerSecond, writesPerSecond } = this.#model;
    const startAt = Math.max(at, this.#zonesFreeAt.get(zone) ?? 0);
    // The shared limits count from the issue, so that a write that waits for its zone holds up no other zone.
    this.#controllerFreeAt = Math.max(at, this.#controllerFreeAt) + US_PER_SECOND / writesPerSecond;
    this.#writeBandwidthFreeAt = Math.max(at, this.#writeBandwidthFreeAt) + transferUs(bytes, writeMiBPerSecond);
    const ownAt = startAt + timeOn(writeUsByKiB, bytes / KIB);
    const doneAt = Math.max(ownAt, this.#controllerFreeAt, this.#writeBandwidthFreeAt);
    this.#zonesFreeAt.set(zone, doneAt);
    this.#writesDoneAt = Math.max(this.#writesDoneAt, doneAt);
    return doneAt;
  }

  flush(at: number): number {
    return Math.max(at, this.#writesDoneAt) + this.#model.flushUs;
  }

  reset(at: number, zone: number, writtenBytes: number): number {
    return this.#occupy(at, zone, timeOn(this.#model.resetMsByWrittenMiB, writtenBytes / MIB));
  }

  finish(at: number, zone: number, unwrittenBytes: number): number {
    return this.#occupy(at, zone, timeOn(this.#model.finishMsByUnwrittenMiB, unwrittenBytes / MIB));
  }

  #occupy(at: number, zone: number, ms: number): number {
    const doneAt = Math.max(at, this.#zonesFreeAt.get(zone) ?? 0) + ms * US_PER_MS;
    this.#zonesFreeAt.set(zone, doneAt);
    return doneAt;
  }
}
