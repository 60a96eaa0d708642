import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { checkStore } from '../../src/store/check/check.js';
import { BLOCK, geometryOf, Rig } from './fixture.js';
import { collectAll } from './probes.js';

/** Fills a volume to 85%, and returns the means to overwrite it with skew. */
function loaded(options) {
  const rig = new Rig({ geometry: geometryOf(128, 32), shape: { nodeBytes: 2048, groupBytes: 16384 }, ...options });
  const random = new Random(7);
  const object = rig.newObject();
  const blocks = Math.floor((0.85 * rig.store.space().usableBytes) / BLOCK);
  rig.write(object, 0, 1, blocks);
  const overwrite = (count, first = 0) => {
    while (count-- > 0) rig.write(object, first + Math.floor(random.fraction() ** 6 * (blocks - first)), 2);
  };
  return { rig, object, blocks, overwrite };
}

it('copies less with SepBIT than with SepGC, and less with that than with no separation', () => {
  const [nosep, sepgc, sepbit] = ['nosep', 'sepgc', 'sepbit'].map((placement) => {
    const { rig, overwrite } = loaded({ placement, victim: 'greedy' });
    overwrite(25_000);
    rig.check();
    return rig.store.stats();
  });
  expect(sepgc.writes.gcBytes).toBeLessThan(0.9 * nosep.writes.gcBytes);
  expect(sepbit.writes.gcBytes).toBeLessThan(0.9 * sepgc.writes.gcBytes);
  expect(sepbit.placement.classes.map(({ writtenBytes }) => writtenBytes > 0)).toEqual(Array(6).fill(true));
});

it("keeps SepBIT's clock and threshold across mounts", () => {
  const { rig, overwrite } = loaded();
  const learned = ({ engine }) => [engine.log.clock, engine.placement.save()];
  const [, untaught] = learned(rig.store);
  overwrite(5000);
  rig.store.commit();
  const before = learned(rig.store);
  rig.crash();
  expect(learned(rig.store)).toEqual(before);
  expect(before[1]).not.toEqual(untaught);
});

it('resets dead zones without copying', () => {
  const { rig, object, blocks } = loaded();
  for (let pass = 0; pass < 3; pass++) rig.write(object, 0, pass, blocks);
  expect(rig.store.stats().collector.collectedZones).toBeGreaterThan(200);
  expect(rig.store.stats().writes.gcBytes).toBe(0);
});

/** Leaves only the first block of a zone live, and returns that block and its extent. */
function isolate({ rig, object }) {
  const extent = rig.store.extents(object, 0, 3)[2];
  rig.change((store) => store.discard(object, extent.firstBlock + 1, extent.firstBlock + extent.blockCount));
  return extent;
}

it('collects on request, and says what it copied and freed', () => {
  const volume = loaded();
  const { firstBlock, zone } = isolate(volume);
  const progress = collectAll(volume.rig);
  expect(progress.collectedZones).toBe(progress.totalZones);
  expect(progress.copiedBytes).toBeGreaterThanOrEqual(BLOCK);
  expect(progress.freedBytes).toBeGreaterThanOrEqual(30 * BLOCK);
  expect(volume.rig.store.extents(volume.object, firstBlock, 1)[0].zone).not.toBe(zone);
  volume.rig.check();
});

it('scans the index in place of a lost summary', () => {
  const volume = loaded();
  const { rig, object } = volume;
  const { firstBlock, address, zone } = isolate(volume);
  rig.device.corrupt(address + 31, (block) => block.fill(0));
  collectAll(rig);
  expect(rig.problems).toEqual([expect.stringContaining('summary')]);
  expect(rig.store.extents(object, firstBlock, 1)[0].zone).not.toBe(zone);
  expect(rig.read(object, firstBlock)).toBe(1);
  rig.check();
});

it.each([
  ['a flipped bit', (device, address) => device.corrupt(address, (block) => (block[9] ^= 1))],
  ['an unreadable block', (device, address) => device.makeUnreadable(address)],
])('moves past %s, and keeps it marked as damaged', (_name, damage) => {
  const volume = loaded();
  const { rig, object } = volume;
  const { firstBlock, address, zone } = isolate(volume);
  damage(rig.device, address);
  collectAll(rig);
  expect(rig.store.zones()[zone].resets).toBe(1);
  expect(() => rig.read(object, firstBlock)).toThrow(expect.objectContaining({ code: 'EIO' }));
  expect(checkStore(rig.store).problems).toMatchObject([{ kind: 'block', object, block: firstBlock }]);
});
