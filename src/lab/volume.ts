// The real filesystem and store on an in-memory zoned device, with a clock that moves only as requests are made.
import { Random } from '../base/random.js';
import { BLOCK_BYTES, MIB } from '../base/size.js';
import { Filesystem } from '../fs/filesystem.js';
import { formatFilesystem } from '../fs/format.js';
import type { IndexOptions } from '../index/logged-index.js';
import { Store } from '../store/store.js';
import type { Geometry, ZonedDevice } from '../zns/device.js';
import { MemoryDevice } from '../zns/memory-device.js';
import { ZN540 } from '../zns/timing/drive-model.js';
import { Stopwatch } from './stopwatch.js';

const ZONE_BLOCKS = MIB / BLOCK_BYTES;
const ACTIVE_ZONES = 14;
const REQUESTS_PER_MS = 20;
/** A busy daemon takes a background step about every 50 ms. */
const REQUESTS_PER_STEP = 50 * REQUESTS_PER_MS;

export function geometryOf(bytes: number, zoneBlocks = ZONE_BLOCKS): Geometry {
  const zoneCount = Math.ceil(bytes / BLOCK_BYTES / zoneBlocks);
  const limits = { maxOpenZones: ACTIVE_ZONES, maxActiveZones: ACTIVE_ZONES };
  return { zoneCount, zoneSizeBlocks: zoneBlocks, zoneCapacityBlocks: zoneBlocks, ...limits };
}

export function formatted<Device extends ZonedDevice>(device: Device): Device {
  const random = new Random(1);
  formatFilesystem(device, {
    random: (length) => random.bytes(length),
    now: () => 0,
    uid: 0,
    gid: 0,
    singleCopy: true,
  });
  return device;
}

export class Volume {
  readonly store: Store;
  readonly fs: Filesystem;
  /** The drive's time. The engine does not see it, so no count depends on the drive. */
  readonly stopwatch: Stopwatch;
  #requests = 0;

  static format(bytes: number): MemoryDevice {
    return formatted(new MemoryDevice(geometryOf(bytes), { keepEarlier: false }));
  }

  constructor(device: ZonedDevice, index: Partial<IndexOptions> = {}, model = ZN540) {
    this.stopwatch = new Stopwatch(device, model);
    const now = () => this.#requests / REQUESTS_PER_MS;
    // A write buffer would absorb a small load whole, and leave the index nothing to do.
    this.store = Store.open(this.stopwatch.device, { now, index, singleCopy: true, bufferBytes: 0 });
    this.fs = new Filesystem(this.store, { now, atime: 'noatime' });
  }

  /** Counts a request that moved `bytes`, and returns how many there have been. */
  requested(bytes = 0): number {
    this.stopwatch.lap(bytes);
    if (++this.#requests % REQUESTS_PER_STEP === 0) this.store.step();
    return this.#requests;
  }

  /** No request comes until the background work is done. */
  pause(): void {
    for (let quietSteps = 0; quietSteps < 2;) quietSteps = this.store.step() === 0 ? 0 : quietSteps + 1;
    this.stopwatch.skip();
  }
}
