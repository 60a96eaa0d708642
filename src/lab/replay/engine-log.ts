// The real store on a device in memory, collected by the fast model's trigger in place of a shortage of zones.
import { Random } from '../../base/random.js';
import { BLOCK_BYTES, MIB } from '../../base/size.js';
import { MAX_CLASSES } from '../../log/placement/placement.js';
import { isClass } from '../../log/segment.js';
import { SUMMARY_INTERVAL_BLOCKS } from '../../log/summary.js';
import { ACTIVE_ZONES_NEEDED } from '../../store/budget.js';
import type { StoreStats } from '../../store/stats.js';
import { Store } from '../../store/store.js';
import { MemoryDevice } from '../../zns/memory-device.js';
import { type DriveModel, ZN540 } from '../../zns/timing/drive-model.js';
import { Stopwatch, type Timing } from '../stopwatch.js';
import { DeferredPlacement } from './deferred-placement.js';
import type { LogModelOptions } from './log-model.js';

const REQUESTS_PER_MS = 20;
const REQUESTS_PER_STEP = 1000;
/** The device is this many times what the trigger lets the data take, plus some zones, so space does not run low. */
const ROOM = 3;
const SPARE_ZONES = 64;
const SPARE_BLOCKS = (256 * MIB) / BLOCK_BYTES;

export class EngineLog {
  readonly #options: LogModelOptions;
  readonly #store: Store;
  readonly #placement: DeferredPlacement;
  readonly #stopwatch: Stopwatch;
  /** Zeros and unchanged blocks would store nothing. A filler under the request's number costs the device little memory. */
  readonly #data = Buffer.alloc(MIB, 'v');
  readonly #objects: number[] = [];
  #requests = 0;

  constructor(options: LogModelOptions, workingSetBlocks: number, driveModel: DriveModel = ZN540) {
    const { createPlacement, victim, segmentBlocks, trigger } = (this.#options = options);
    const zoneBlocks = segmentBlocks + Math.ceil(segmentBlocks / (SUMMARY_INTERVAL_BLOCKS - 1));
    const { garbageShare, segmentCount } = trigger;
    const held = garbageShare === undefined ? segmentCount * segmentBlocks : workingSetBlocks / (1 - garbageShare);
    const blocks = ROOM * held + SPARE_BLOCKS;
    const zoneCount = Math.ceil(blocks / segmentBlocks) + SPARE_ZONES;
    const limits = { maxOpenZones: ACTIVE_ZONES_NEEDED, maxActiveZones: ACTIVE_ZONES_NEEDED };
    const geometry = { zoneCount, zoneSizeBlocks: zoneBlocks, zoneCapacityBlocks: zoneBlocks, ...limits };
    const device = new MemoryDevice(geometry, { keepEarlier: false });
    const random = new Random(1);
    Store.format(device, { random: (length) => random.bytes(length) });
    this.#stopwatch = new Stopwatch(device, driveModel);
    this.#store = Store.open(this.#stopwatch.device, {
      now: () => this.#requests / REQUESTS_PER_MS,
      victim: victim.name,
      // A trace is of what reached a device, so nothing waits or shrinks on the way.
      bufferBytes: 0,
      compression: 'none',
    });
    const { engine } = this.#store;
    const placement = createPlacement({ segmentBlocks, liveBlocks: () => engine.map.entryCount });
    engine.placement = this.#placement = new DeferredPlacement(placement, engine.log.zones.dead);
    this.#stopwatch.restart();
  }

  get timing(): Timing {
    return this.#stopwatch.timing;
  }

  /** Each volume is an object, and blocks keep their addresses, since the index's cost depends on them. */
  write(volume: number, firstBlock: number, blockCount: number, endsInside: boolean): void {
    const store = this.#store;
    this.#placement.beginRequest(blockCount, endsInside);
    const object = (this.#objects[volume] ??= store.newObject());
    const end = (firstBlock + blockCount) * BLOCK_BYTES;
    for (let offset = firstBlock * BLOCK_BYTES; offset < end; offset += store.limits.writeBytes) {
      const bytes = this.#data.subarray(0, Math.min(store.limits.writeBytes, end - offset));
      for (let at = 0; at < bytes.length; at += BLOCK_BYTES) bytes.writeDoubleLE(this.#requests, at);
      store.operate('grow', () => store.write(object, offset, bytes));
    }
    const { garbageShare, segmentCount } = this.#options.trigger;
    if (garbageShare === undefined) while (this.#zonesInUse() > segmentCount && this.#reclaim());
    else if (this.#hasMoreGarbageThan(garbageShare)) this.#reclaim();
    if (++this.#requests % REQUESTS_PER_STEP === 0) store.step();
    this.#stopwatch.lap(blockCount * BLOCK_BYTES);
  }

  close(): StoreStats['writes'] {
    this.#store.close();
    return this.#store.stats().writes;
  }

  #zonesInUse(): number {
    const streams = this.#store.engine.log.streams.slice(0, MAX_CLASSES);
    const opened = streams.map(({ writtenBytes }) =>
      Math.ceil(writtenBytes / BLOCK_BYTES / this.#options.segmentBlocks),
    );
    return opened.reduce((sum, zones) => sum + zones) - this.#placement.reclaimedZones;
  }

  #hasMoreGarbageThan(share: number): boolean {
    const { log, map } = this.#store.engine;
    let stored = -this.#placement.reclaimedZones * this.#options.segmentBlocks;
    let deadInOpenZones = 0;
    for (let stream = 0; stream < MAX_CLASSES; stream++) {
      const { segment, writtenBytes } = log.streams[stream]!;
      stored += writtenBytes / BLOCK_BYTES;
      if (segment === undefined) continue;
      const summaries = Math.floor(segment.writtenBlocks / SUMMARY_INTERVAL_BLOCKS);
      deadInOpenZones += segment.writtenBlocks - summaries - segment.liveBytes / BLOCK_BYTES;
    }
    return stored - map.entryCount - deadInOpenZones > share * stored;
  }

  /** One data zone: a dead one if there is any. The index's zones compete as ever, but do not use up the turn. */
  #reclaim(): boolean {
    const store = this.#store;
    const placement = this.#placement;
    const before = placement.reclaimedZones;
    store.collectZone(() => false);
    placement.reclaimDeadZone(store.engine.log.clock);
    if (placement.reclaimedZones === before) store.collectZone(() => true);
    if (placement.reclaimedZones === before) store.collectZone(({ stream }) => isClass(stream));
    return placement.reclaimedZones > before;
  }
}
