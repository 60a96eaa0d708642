// Lays out a volume as it is after one file has filled it and been overwritten at random. Real writes would take hours
// for each TiB, so the index is written directly, with the sizes of leaves, groups and logs that such writes leave.
import { checksum } from '../../dist/base/checksum.js';
import { Random } from '../../dist/base/random.js';
import { BLOCK_BYTES } from '../../dist/base/size.js';
import { Filesystem, ROOT } from '../../dist/fs/filesystem.js';
import { decodeInode, putInode } from '../../dist/fs/inode.js';
import { CellKind } from '../../dist/fs/cells.js';
import { Stream } from '../../dist/log/segment.js';
import type { Engine } from '../../dist/store/engine.js';
import { keyOf, Kind } from '../../dist/store/keys.js';
import { savedBytesOf } from '../../dist/store/objects/block-map.js';
import { MARK_BYTES } from '../../dist/store/objects/chunk.js';
import { State } from '../../dist/store/objects/entry.js';
import { MAX_ENTRY_BYTES } from '../../dist/store/objects/span.js';
import { Store } from '../../dist/store/store.js';
import type { ZonedDevice } from '../../dist/zns/device.js';
import { AgedTree } from './aged-tree.js';
import { Scatter } from './scatter.js';

export const FILE_NAME = 'file';
/** Of what `df` offers. */
const FILLED_SHARE = 0.9;
/** Of the zones: for the index, and for writes that find no need to collect. */
const UNFILLED_SHARE = 0.03;
/** The class of SepBIT's oldest collected blocks. */
const AGED_CLASS = 5;
const CHUNKS_PER_OPERATION = 65_536;

/** The device holds a new volume. `fill` makes the scatter's zones full, and all their data must read as `block`. */
export function ageVolume(device: ZonedDevice, block: Buffer, fill: (scatter: Scatter) => void): void {
  const store = Store.open(device, { now: Date.now });
  const filesystem = new Filesystem(store, { now: Date.now });
  const { engine } = store;
  const object = filesystem.create(ROOT, Buffer.from(FILE_NAME), 0o644, { uid: 0, gid: 0 }).number;
  filesystem.fsync();
  const { chunkBlocks } = engine.map;
  const blockCount = Math.floor((filesystem.statfs().freeBlocks * FILLED_SHARE) / chunkBlocks) * chunkBlocks;
  const scatter = takeZones(engine, object, blockCount);
  fill(scatter);

  const tree = new AgedTree(engine.index, new Random(1));
  let chunk = 0;
  for (const value of chunksOf(engine, scatter, checksum(block))) {
    tree.add(keyOf(object, Kind.Chunk), chunk++, value);
    if (chunk % CHUNKS_PER_OPERATION === 0) store.operate('keep', () => {});
  }
  store.operate('keep', () => {
    tree.finish(engine.budget.recordBytes);
    const inode = decodeInode(object, store.get(object, CellKind.Inode, 0)!);
    putInode(store, Object.assign(inode, { size: blockCount * BLOCK_BYTES, blocks: blockCount }));
  });
  store.close();
}

/** Takes the last zones, and leaves the first ones free. */
function takeZones(engine: Engine, object: number, blockCount: number): Scatter {
  const { log } = engine;
  const { geometry } = log.medium;
  const zoneCount = Math.floor(log.zones.freeCount * (1 - UNFILLED_SHARE)) - engine.levels.rest;
  const firstZone = geometry.zoneCount - zoneCount;
  const scatter = new Scatter(
    { volumeId: log.volumeId.toString('hex'), object, blockCount, firstZone, zoneCount },
    geometry,
  );
  const free = Array.from({ length: log.zones.freeCount }, () => log.zones.allocate(AGED_CLASS, 0));
  for (const segment of free.reverse()) {
    const createdAt = (segment.zone - firstZone) * scatter.slotsPerZone;
    const appendedAt = createdAt + scatter.slotsPerZone;
    if (segment.zone < firstZone) log.zones.makeFree(segment);
    else Object.assign(segment, { open: false, writtenBlocks: geometry.zoneCapacityBlocks, createdAt, appendedAt });
  }
  if (log.zones.segments.slice(firstZone).some(({ stream }) => stream >= Stream.Nodes))
    throw new Error('It is not new.');
  log.clock = scatter.slotCount;
  return scatter;
}

/** A span of one whole block, as `writeSpan` would write it but several times as fast. Returns where it ends. */
function writeShortSpan(out: DataView, at: number, position: number, time: number, address: number, sum: number) {
  const [timeHigh, addressHigh] = [(time / 2 ** 32) | 0, (address / 2 ** 32) | 0];
  const [isLate, isFar] = [timeHigh > 0, addressHigh > 0xff];
  out.setUint16(at, position | (State.Stored << 10) | (isLate ? 1 << 13 : 0) | (isFar ? 1 << 15 : 0), true);
  out.setInt32(at + 2, time | 0, true);
  out.setUint16(at + 6, timeHigh, true);
  at += isLate ? 8 : 6;
  out.setInt32(at, address | 0, true);
  out.setInt32(at + 4, addressHigh, true);
  at += isFar ? 7 : 5;
  out.setInt32(at, sum, true);
  return at + 4;
}

/** The values of the file's chunks, in order. It keeps the accounts of the map and the zones. */
function* chunksOf({ log, map }: Engine, scatter: Scatter, sum: number): Generator<Buffer> {
  const { plan, slotsPerZone, stride } = scatter;
  const value = Buffer.from(new ArrayBuffer(MARK_BYTES + map.chunkBlocks * MAX_ENTRY_BYTES));
  const view = new DataView(value.buffer);
  const liveBlocks = new Uint32Array(plan.zoneCount);
  const [zoneStride, slotStride] = [Math.floor(stride / slotsPerZone), stride % slotsPerZone];
  let [place, slot] = [0, 0];
  const nextChunk = () => {
    let length = MARK_BYTES;
    for (let position = 0; position < map.chunkBlocks; position++) {
      liveBlocks[place]!++;
      const address = scatter.addressOf(place, slot) * BLOCK_BYTES;
      length = writeShortSpan(view, length, position, place * slotsPerZone + slot, address, sum | 0);
      slot += slotStride;
      place += zoneStride + (slot < slotsPerZone ? 0 : 1);
      if (slot >= slotsPerZone) slot -= slotsPerZone;
      if (place >= plan.zoneCount) place -= plan.zoneCount;
    }
    return length;
  };
  for (let block = 0; block < plan.blockCount; block += map.chunkBlocks) {
    const length = nextChunk();
    map.entryCount += map.chunkBlocks;
    map.savedBytes += savedBytesOf({ bitmap: -1, length });
    yield value.subarray(0, length);
  }
  liveBlocks.forEach((blocks, place) => (log.zones.segments[plan.firstZone + place]!.liveBytes = blocks * BLOCK_BYTES));
}
