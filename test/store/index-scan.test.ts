// Where no summary names a zone's pieces, the collector scans the index. It gives up whatever the scan does not find.
import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { SNAPSHOTS } from '../../src/fs/snapshots/snapshot-filesystem.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { geometryOf, TINY_SHAPE, Volume } from '../fs/volume.js';
import { BLOCK } from './fixture.js';
import { Ledger } from './ledger.js';

const CAPACITY = 128;
const NAME = Buffer.from('then');

/** A file fills most of a zone whose summary is lost. The rest of the zone is dead. */
function withoutSummary() {
  const random = new Random(1);
  const volume = Volume.format(new MemoryDevice(geometryOf(64, CAPACITY)), TINY_SHAPE);
  const { device, fs, store } = volume.mount({ placement: 'nosep', bufferBytes: 0 });
  const bytes = random.bytes(100 * BLOCK);
  const file = volume.writeFile('file', bytes);
  volume.writeFile('filler', random.bytes(30 * BLOCK));
  fs.unlink(ROOT, Buffer.from('filler'));
  fs.fsync();
  const { zone } = store.extents(file, 0, 1)[0];
  device.corrupt((zone + 1) * CAPACITY - 1, (block) => block.fill(0));
  const inSnapshot = () => fs.lookup(SNAPSHOTS, NAME).number - ROOT + file;
  const overwrite = (blocks) => {
    for (let block = 0; block < blocks; block++) fs.write(file, block * BLOCK, random.bytes(BLOCK));
  };
  const clone = (from, name) => {
    const to = volume.writeFile(name, Buffer.alloc(0));
    for (let at = 0; at < bytes.length;) at += fs.copyRange(from, at, to, at, bytes.length);
    return to;
  };
  /** `meanwhile` is called once the first pieces have moved. */
  const expectKept = (kept, meanwhile = () => {}) => {
    const step = store.collect();
    while (store.stats().writes.gcBytes === 0 && store.engine.log.zones.segments[zone].liveBytes >= bytes.length)
      step();
    meanwhile();
    while (!step().done);
    expect(store.zones()[zone].resets).toBe(1);
    expect(volume.logged).toEqual([expect.stringContaining('summary')]);
    expect(volume.readFile(kept()).equals(bytes)).toBe(true);
    volume.finish();
  };
  return { fs, file, clone, expectKept, inSnapshot, overwrite };
}

it('goes on from step to step', () => {
  const { expectKept, file } = withoutSummary();
  expectKept(() => file);
});

it.each(['before', 'during'])('finds what a snapshot alone has come to hold %s it', (when) => {
  const { expectKept, fs, inSnapshot, overwrite } = withoutSummary();
  fs.createSnapshot(NAME);
  if (when === 'before') overwrite(100);
  expectKept(inSnapshot, () => overwrite(100));
});

it('finds what only a clone still refers to', () => {
  const { clone, expectKept, file, overwrite } = withoutSummary();
  const copy = clone(file, 'copy');
  overwrite(100);
  expectKept(() => copy);
});

it('finds what is cloned out of a snapshot while it runs', () => {
  const { clone, expectKept, fs, inSnapshot, overwrite } = withoutSummary();
  fs.createSnapshot(NAME);
  overwrite(100);
  let copy;
  expectKept(
    () => copy,
    () => (copy = clone(inSnapshot(), 'copy')),
  );
});

it('moves the piece that reaches into the first block which a worn zone refuses', () => {
  const rig = new Ledger();
  rig.putNoise(0, 3, 3000);
  rig.sync();
  const { zone } = rig.extentOf(0);
  rig.device.breakZone(zone, 'read-only');
  rig.putNoise(3, 3, 3000);
  rig.sync();
  expect([0, 1, 2, 3].map((block) => rig.extentOf(block).zone === zone)).toEqual([true, true, false, false]);
  rig.device.loseUnflushed();
  rig.recover();
});

it('frees the zone of what a lost leaf named, and marks the leaf so that it cannot come back', () => {
  const rig = new Ledger({ singleCopy: true });
  rig.putNoise(0, 15);
  rig.clear(3, 15);
  const { zone } = rig.extentOf(0);
  const { groups, parts } = rig.store.engine.index;
  rig.change(() => [...parts.table.groups()].forEach((group) => groups.cleanse(group)));
  rig.remount();
  const { table } = rig.store.engine.index.parts;
  const [{ pages, nodes }] = table.groups();
  for (const page of pages) rig.device.corrupt(page, (block) => block.fill(0));
  rig.collect(zone);
  expect(table.node(nodes[0].id).origin.kind).toBe('lost');
});
