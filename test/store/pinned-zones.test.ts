// A damaged branch hides blocks that a repair can still save, so the collector must not free the zones that hold them.
import { expect, it, vi } from 'vitest';
import { Damage } from '../../src/base/errors.js';
import { cellCount, childOf } from '../../src/index/node.js';
import { READ_ATTEMPTS } from '../../src/log/medium.js';
import { Snapshots } from '../../src/store/sharing/snapshots.js';
import { DeviceError, Status } from '../../src/zns/device.js';
import { BLOCK, geometryOf, Rig } from './fixture.js';
import { collectAll, useUpZones, zero } from './probes.js';

const [NEAR, FAR] = [1, 3];
const PIECES = 15;

/** The blocks of two objects, with so many cells between them that they lie under different branches. */
class TwoBranches extends Rig {
  #written = { [NEAR]: 0, [FAR]: 0 };

  constructor() {
    super({ geometry: geometryOf(256, 16), placement: 'nosep', singleCopy: true, cacheBytes: 2 ** 20 });
    for (let objects = 0; objects < FAR; objects++) this.newObject();
    const cell = Buffer.alloc(200, 1);
    for (let at = 0; this.index.tree.height < 3; at++) this.change((store) => store.put(2, 5, at, cell));
  }

  get index() {
    return this.store.engine.index;
  }

  /** Fills a zone with so many blocks of each, and with garbage that belonged to the far one. */
  fillZone(nearBlocks, farBlocks) {
    this.write(FAR, 1000, 9, PIECES - nearBlocks - farBlocks);
    const { zone } = this.store.extents(FAR, 1000, 1)[0];
    this.append(NEAR, nearBlocks);
    this.append(FAR, farBlocks);
    this.change((store) => store.discard(FAR, 1000, 1000 + PIECES));
    return zone;
  }

  append(object, count) {
    this.write(object, this.#written[object], object, count);
    this.#written[object] += count;
  }

  /** The first or the last node of a level cannot be read, so many times. Returns the means to end that. */
  failReads(side, level, count = Infinity) {
    this.change(() => [...this.index.parts.table.groups()].forEach((group) => this.index.groups.cleanse(group)));
    const { cache, table } = this.index.parts;
    let id = this.index.tree.root;
    while (table.node(id).group.level > level) {
      const frame = cache.get(id, false);
      id = childOf(frame, side === FAR ? cellCount(frame) - 1 : 0);
    }
    this.store.commit();
    this.index.parts.cache.forget(id);
    const { group, origin } = table.node(id);
    const page = group.pages[Math.floor(origin.offset / BLOCK)];
    // Its neighbours share that page, and stay in the cache.
    const read = this.device.read.bind(this.device);
    this.device.read = (address, into) => {
      const isHit = page >= address && page < address + into.length / BLOCK;
      if (isHit && count-- > 0) throw new DeviceError(Status.InternalError, 'the medium failed');
      read(address, into);
    };
    return () => delete this.device.read;
  }

  loseSummary(zone) {
    this.store.commit();
    this.device.corrupt(zone * 16 + PIECES, zero);
  }

  /** Returns how many blocks were copied, and how many are left. */
  collect(zone) {
    const copied = () => this.store.stats().writes.gcBytes / BLOCK;
    const before = copied();
    this.store.collectZone((segment) => segment.zone === zone);
    this.store.commit();
    return [copied() - before, this.store.zones()[zone].liveBytes / BLOCK];
  }

  verify() {
    this.remount();
    for (const object of [NEAR, FAR]) {
      for (let block = 0; block < this.#written[object]; block++) expect(this.read(object, block)).toBe(object);
    }
    this.check();
  }
}

it('keeps the zone, says so once, and from then on copies only from zones that it can empty', () => {
  const rig = new TwoBranches();
  const zones = [rig.fillZone(4, 3), rig.fillZone(4, 3), rig.fillZone(4, 0)];
  const heal = rig.failReads(FAR, 1);
  expect(rig.collect(zones[0])).toEqual([4, 3]);
  expect(rig.problems).toHaveLength(1);
  expect(rig.collect(zones[1])).toEqual([0, 7]);
  expect(rig.collect(zones[2])).toEqual([4, 0]);
  // Those that are left are not tried again.
  const { collectedZones } = rig.store.stats().collector;
  for (const zone of zones) rig.collect(zone);
  expect(rig.store.stats().collector.collectedZones).toBe(collectedZones);
  heal();
  rig.verify();
});

it('copies nothing from the first such zone either, if it has no zones to spare', () => {
  const rig = new TwoBranches();
  const zone = rig.fillZone(4, 3);
  rig.failReads(FAR, 1);
  useUpZones(rig, rig.store.engine.levels.index - 1);
  expect(rig.collect(zone)).toEqual([0, 7]);
});

it('keeps a zone without a summary if the scan meets the branch, and empties the next once that can be read', () => {
  const rig = new TwoBranches();
  const zones = [rig.fillZone(4, 3), rig.fillZone(4, 3)];
  for (const zone of zones) rig.loseSummary(zone);
  const heal = rig.failReads(FAR, 1);
  expect(rig.collect(zones[0])).toEqual([4, 3]);
  heal();
  expect(rig.collect(zones[1])).toEqual([7, 0]);
  rig.verify();
});

it('keeps the blocks of a leaf that failed only while the scan passed it', () => {
  const rig = new TwoBranches();
  const zone = rig.fillZone(4, 3);
  rig.loseSummary(zone);
  rig.failReads(FAR, 0, READ_ATTEMPTS);
  expect(rig.collect(zone)).toEqual([4, 3]);
  rig.verify();
});

it('comes to the end of a collection on request', () => {
  const rig = new TwoBranches();
  const zone = rig.fillZone(4, 3);
  rig.failReads(FAR, 1);
  collectAll(rig);
  expect(rig.store.zones()[zone].liveBytes).toBe(3 * BLOCK);
});

it('fails a commit if the branch may hide data that a worn zone refused', () => {
  const rig = new TwoBranches();
  rig.append(NEAR, 1);
  rig.failReads(FAR, 1);
  rig.device.breakZone(rig.store.extents(NEAR, 0, 1)[0].zone, 'read-only');
  rig.append(NEAR, 1);
  expect(() => rig.store.commit()).toThrow('hides data that a worn zone did not take');
});

const damaged = () => {
  throw new Damage('it cannot be read');
};

it('keeps the blocks of a snapshot whose entries cannot be read', () => {
  const rig = new TwoBranches();
  const zone = rig.fillZone(4, 3);
  new Snapshots(rig.store).create(Buffer.from('then'), 0);
  rig.write(NEAR, 0, NEAR, 4);
  const load = vi.spyOn(rig.store.engine.sharing.layers, 'load').mockImplementation(damaged);
  expect(rig.collect(zone)).toEqual([3, 4]);
  load.mockRestore();
  rig.verify();
});

/** The far object's blocks in the zone are deleted from this one on, and hidden by a pending free. */
function withHiddenBlocks(firstBlock = 0) {
  const rig = new TwoBranches();
  const zone = rig.fillZone(4, 3);
  for (let chunk = 1; chunk < 80; chunk++) rig.write(FAR, 32 * chunk, 1);
  rig.change((store) => store.discard(FAR, firstBlock, 32 * 80));
  rig.store.commit();
  return { rig, zone };
}

it('drops hidden blocks, but copies them if it cannot tell whether a clone has borrowed them', () => {
  const sound = withHiddenBlocks();
  expect(sound.rig.collect(sound.zone)).toEqual([4, 0]);
  const { rig, zone } = withHiddenBlocks();
  vi.spyOn(rig.store.engine.sharing, 'readLayers').mockImplementation((object) => object === FAR && damaged());
  expect(rig.collect(zone)).toEqual([7, 0]);
});

it('moves the right blocks, though asking about clones has led it to another chunk', () => {
  const { rig, zone } = withHiddenBlocks(1);
  const { map, sharing } = rig.store.engine;
  vi.spyOn(sharing, 'readLayers').mockImplementationOnce(() => void map.open(NEAR, 0));
  expect(rig.collect(zone)).toEqual([5, 0]);
  expect([rig.read(FAR, 0), rig.read(FAR, 1), rig.read(NEAR, 0)]).toEqual([FAR, 0, NEAR]);
  rig.check();
});

it('copies all that may be live while the pending frees cannot be read', () => {
  const { rig, zone } = withHiddenBlocks();
  const { frees, index } = rig.store.engine;
  vi.spyOn(index.tree, 'scan').mockImplementationOnce(damaged);
  frees.load();
  expect([frees.isReadable, rig.collect(zone)]).toEqual([false, [7, 0]]);
});

it.each([
  ['an object past the last', ({ owners }) => ({ owners: owners.map((owner) => ({ ...owner, object: 2 ** 48 })) })],
  ['a block past the last', ({ owners }) => ({ owners: owners.map((owner) => ({ ...owner, firstBlock: 2 ** 48 })) })],
  ['itself as the one before', () => ({ previous: PIECES })],
])('empties a zone whose summary names %s', (_name, forge) => {
  const rig = new TwoBranches();
  const zone = rig.fillZone(4, 3);
  rig.store.commit();
  const { log } = rig.store.engine;
  const summary = log.readSummary(log.zones.segments[zone], PIECES);
  vi.spyOn(log, 'readSummary').mockReturnValue({ ...summary, ...forge(summary) });
  expect(rig.collect(zone)).toEqual([7, 0]);
  rig.verify();
});
