// The real filesystem and store on an in-memory zoned device, with a clock that moves only as requests are made.
import { Random } from '../base/random.js';
import { BLOCK_BYTES, MIB } from '../base/size.js';
import { Filesystem } from '../fs/filesystem.js';
import { formatFilesystem } from '../fs/format.js';
import type { IndexOptions } from '../index/logged-index.js';
import { Store } from '../store/store.js';
import { MemoryDevice } from '../zns/memory-device.js';

const ZONE_BLOCKS = MIB / BLOCK_BYTES;
const ACTIVE_ZONES = 14;
const REQUESTS_PER_MS = 20;
/** A busy daemon takes a background step about every 50 ms. */
const REQUESTS_PER_STEP = 50 * REQUESTS_PER_MS;

export class Volume {
  readonly store: Store;
  readonly fs: Filesystem;
  #requests = 0;

  static format(bytes: number): MemoryDevice {
    const zones = { zoneCount: Math.ceil(bytes / MIB), zoneSizeBlocks: ZONE_BLOCKS, zoneCapacityBlocks: ZONE_BLOCKS };
    const limits = { maxOpenZones: ACTIVE_ZONES, maxActiveZones: ACTIVE_ZONES };
    const device = new MemoryDevice({ ...zones, ...limits }, { keepEarlier: false });
    const random = new Random(1);
    formatFilesystem(device, { random: (length) => random.bytes(length), now: () => 0, uid: 0, gid: 0 });
    return device;
  }

  constructor(device: MemoryDevice, index: Partial<IndexOptions> = {}) {
    const now = () => this.#requests / REQUESTS_PER_MS;
    this.store = Store.open(device, { now, index });
    this.fs = new Filesystem(this.store, { now, atime: 'noatime' });
  }

  /** Counts a request, and returns how many there have been. */
  requested(): number {
    if (++this.#requests % REQUESTS_PER_STEP === 0) this.store.step();
    return this.#requests;
  }

  /** No request comes until the background work is done. */
  pause(): void {
    for (let quietSteps = 0; quietSteps < 2;) quietSteps = this.store.step() === 0 ? 0 : quietSteps + 1;
  }
}
