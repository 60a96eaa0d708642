// Any device, slowed to a drive's pace. A command returns when the model says that it is done, or when the device
// beneath has done it, whichever is later. One that is refused takes no time.
import { BLOCK_BYTES } from '../../base/size.js';
import type { Geometry, ZonedDevice, ZoneReport } from '../device.js';
import { isActive } from '../zone-rules.js';
import { type Clock, RealClock } from './clock.js';
import type { DriveModel } from './drive-model.js';
import { Timeline } from './timeline.js';

export class TimedDevice implements ZonedDevice {
  /** Those of partly written zones: any other has nothing to do. */
  readonly finishes = { count: 0, longestUs: 0 };
  readonly grow?: (zoneCount: number) => void;
  readonly #device: ZonedDevice;
  readonly #timeline: Timeline;
  readonly #clock: Clock;
  readonly #blockBytes: number;
  /** By finished zone. A reset takes its time from the data, which the pointer no longer shows. */
  readonly #dataBlocks = new Map<number, number>();

  /** With a larger `blockBytes`, a small device is timed as the large one that it stands for. */
  constructor(device: ZonedDevice, model: DriveModel, clock: Clock = new RealClock(), blockBytes = BLOCK_BYTES) {
    if (device.grow) this.grow = device.grow.bind(device);
    this.#device = device;
    this.#timeline = new Timeline(model);
    this.#clock = clock;
    this.#blockBytes = blockBytes;
  }

  get geometry(): Geometry {
    return this.#device.geometry;
  }

  get writtenBytes(): number {
    return this.#device.writtenBytes;
  }

  read(address: number, into: Buffer): void {
    const at = this.#clock.now();
    this.#device.read(address, into);
    this.#clock.waitUntil(this.#timeline.read(at, address * this.#blockBytes, this.#bytesOf(into)));
  }

  write(address: number, data: Buffer): void {
    const at = this.#clock.now();
    this.#device.write(address, data);
    const zone = Math.floor(address / this.geometry.zoneSizeBlocks);
    this.#clock.waitUntil(this.#timeline.write(at, zone, this.#bytesOf(data)));
  }

  append(zone: number, data: Buffer): number {
    const at = this.#clock.now();
    const address = this.#device.append(zone, data);
    this.#clock.waitUntil(this.#timeline.write(at, zone, this.#bytesOf(data)));
    return address;
  }

  finish(zone: number): void {
    const at = this.#clock.now();
    const { state, writtenBlocks } = this.report(zone);
    this.#device.finish(zone);
    if (!isActive(state)) return;
    this.#dataBlocks.set(zone, writtenBlocks);
    const unwrittenBlocks = this.geometry.zoneCapacityBlocks - writtenBlocks;
    const doneAt = this.#timeline.finish(at, zone, unwrittenBlocks * this.#blockBytes);
    this.finishes.count++;
    this.finishes.longestUs = Math.max(this.finishes.longestUs, doneAt - at);
    this.#clock.waitUntil(doneAt);
  }

  reset(zone: number): void {
    const at = this.#clock.now();
    const writtenBlocks = this.#dataBlocks.get(zone) ?? this.report(zone).writtenBlocks;
    this.#device.reset(zone);
    this.#dataBlocks.delete(zone);
    this.#clock.waitUntil(this.#timeline.reset(at, zone, writtenBlocks * this.#blockBytes));
  }

  flush(): void {
    const at = this.#clock.now();
    this.#device.flush();
    this.#clock.waitUntil(this.#timeline.flush(at));
  }

  open(zone: number): void {
    this.#device.open(zone);
  }

  close(zone: number): void {
    this.#device.close(zone);
  }

  startFlush(): void {
    this.#device.startFlush?.();
  }

  report(zone: number): ZoneReport {
    return this.#device.report(zone);
  }

  recheck(): number {
    return this.#device.recheck?.() ?? 0;
  }

  trim(): number {
    return this.#device.trim();
  }

  release(): void {
    this.#device.release();
  }

  #bytesOf(blocks: Buffer): number {
    return (blocks.length / BLOCK_BYTES) * this.#blockBytes;
  }
}
