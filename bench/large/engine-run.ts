// One stage of a run of the engine alone, in a process of its own so that its memory can be told.
// Usage: engine-run.js (age FOLDER SIZE [ZONE_SIZE] | write FOLDER | mount FOLDER). It prints JSON.
import { randomBytes } from 'node:crypto';
import { Random } from '../../dist/base/random.js';
import { BLOCK_BYTES, parseSize } from '../../dist/base/size.js';
import { Filesystem } from '../../dist/fs/filesystem.js';
import { formatFilesystem } from '../../dist/fs/format.js';
import { limitGarbage } from '../../dist/fuse/memory-watch.js';
import { geometryOf } from '../../dist/library/geometry.js';
import { Stream } from '../../dist/log/segment.js';
import { Store } from '../../dist/store/store.js';
import { BusyClock } from '../lib/busy-clock.js';
import { growthOf } from '../lib/volume.js';
import { IDLE_RECORD, leavesOf } from './aged-tree.js';
import { ageVolume } from './aged-volume.js';
import { FRESH_BLOCK, MetadataDevice, STORED_BLOCK } from './metadata-device.js';

/** As often as a busy daemon does background work. */
const TURN_MS = 20;
const WARMING_WRITES = 1000;
const MEASURED_WRITES = 5000;
const IDLE_RECORDS_PER_OPERATION = 256;

function peakMemoryMib(): number {
  return process.resourceUsage().maxRSS / 1024;
}

function busyMsOf(work: () => unknown): number {
  const clock = new BusyClock();
  clock.time(work);
  return clock.longestMs;
}

function mount(device: MetadataDevice) {
  const onProblem = (message: string) => {
    throw new Error(message);
  };
  limitGarbage(device.geometry.zoneCount);
  const store = Store.open(device, { now: Date.now, onProblem });
  return { store, filesystem: new Filesystem(store, { now: Date.now }) };
}

function age(folder: string, size: string, zoneSize?: string) {
  const geometry = geometryOf({ size: parseSize(size), ...(zoneSize ? { zoneSize: parseSize(zoneSize) } : {}) });
  const device = new MetadataDevice(folder, geometry);
  formatFilesystem(device, { random: randomBytes, now: Date.now, uid: 0, gid: 0 });
  ageVolume(device, STORED_BLOCK, (scatter) => device.age(scatter));
  device.release();
  return {};
}

/**
 * Writes at random with the collector running, before a checkpoint and during it. It stops at the worst moment for a
 * mount, just before that checkpoint would count.
 */
function write(folder: string) {
  const device = MetadataDevice.open(folder);
  const { store, filesystem } = mount(device);
  const { engine } = store;
  const { counters, index, log } = engine;
  const checkpointBytes = device.writtenBytes;
  while (log.zones.freeCount >= engine.levelsWith(0).rest - 1) log.zones.allocate(Stream.Journal, 0).open = false;
  const { object, blockCount } = device.scatter.plan;
  const random = new Random(2);
  const clock = new BusyClock();
  let turnAt = 0;
  const writeWhile = (goesOn: (writes: number) => boolean) => {
    for (let writes = 0; goesOn(writes); writes++) {
      clock.time(() => filesystem.write(object, random.below(blockCount) * BLOCK_BYTES, FRESH_BLOCK));
      if (performance.now() < turnAt) continue;
      clock.time(() => store.step());
      turnAt = performance.now() + TURN_MS;
    }
    filesystem.fsync();
    return store.stats().writes;
  };

  const mounted = store.stats().writes;
  const warm = writeWhile((writes) => writes < WARMING_WRITES);
  const written = growthOf(
    warm,
    writeWhile((writes) => writes < MEASURED_WRITES),
  );
  // Filling the journal by writes would take long, and most of that in loading leaves.
  const leaves = leavesOf(index);
  for (const { checkpoints } = counters; counters.checkpoints === checkpoints;) {
    const addRecords = () => {
      for (let count = 0; count < IDLE_RECORDS_PER_OPERATION; count++) {
        index.parts.records.add(leaves[random.below(leaves.length)]!, IDLE_RECORD, IDLE_RECORD.length);
      }
    };
    clock.time(() => store.operate('keep', addRecords));
  }
  const runBytes = store.stats().writes.journalBytes - mounted.journalBytes;
  while (index.hasSlices)
    clock.time(() => filesystem.write(object, random.below(blockCount) * BLOCK_BYTES, FRESH_BLOCK));
  const memoryMib = peakMemoryMib();
  device.release();

  // Each byte of runs brings its share of the next checkpoint.
  const checkpointShare = (written.journalBytes * checkpointBytes) / runBytes;
  const overheadBytes = written.indexBytes + written.journalBytes + checkpointShare;
  const overheadPercent = (100 * overheadBytes) / (written.deviceBytes + checkpointShare);
  const { nodeCount, sectorCount } = index.parts.table;
  const stall = { stallMs: clock.longestMs, stallWallMs: clock.longestWallMs };
  return { memoryMib, ...stall, overheadPercent, written, checkpointBytes, runBytes, nodeCount, sectorCount };
}

function mountAgain(folder: string) {
  const device = MetadataDevice.open(folder);
  const clock = new BusyClock();
  let mounted!: ReturnType<typeof mount>;
  clock.time(() => (mounted = mount(device)));
  const memoryMib = peakMemoryMib();
  const { filesystem, store } = mounted;
  const seekMs = busyMsOf(() => filesystem.seek(device.scatter.plan.object, 0, 'hole'));
  const statsMs = busyMsOf(() => [store.stats(), filesystem.statfs()]);
  device.release();
  return { mountMs: clock.longestMs, mountWallMs: clock.longestWallMs, memoryMib, seekMs, statsMs };
}

const STAGES = { age, write, mount: mountAgain };
export type Stages = typeof STAGES;

const [stage, folder, size, zoneSize] = process.argv.slice(2) as [keyof Stages, string, string, string?];
console.log(JSON.stringify(STAGES[stage](folder, size, zoneSize)));
