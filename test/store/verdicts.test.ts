// What a mount makes of a journal that is torn or damaged: what it keeps, what it says, and when it refuses.
import { expect, it, onTestFinished, vi } from 'vitest';
import { Random } from '../../src/base/random.js';
import { Medium } from '../../src/log/medium.js';
import { Stream } from '../../src/log/segment.js';
import { Budget } from '../../src/store/budget.js';
import { noticesOf, recoverOrSearch } from '../../src/store/commit/recovery.js';
import { Engine } from '../../src/store/engine.js';
import { Store } from '../../src/store/store.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { geometryOf, Rig } from './fixture.js';
import { journalZoneOf, lastBlockOf, recoveryOf, stopAt, zero } from './probes.js';

const REFUSED = 'run `varve fsck --repair`';
const ROOMY = { geometry: geometryOf(64, 64), placement: 'nosep' };

/** Commits a block with this mark, and returns where the run lies. */
function commitMark(rig, mark, blocks = 1) {
  rig.write(1, 0, mark, blocks);
  rig.store.commit();
  return lastBlockOf(rig, journalZoneOf(rig));
}

function seal(rig) {
  rig.timeMs += 1000;
  rig.idle();
}

/** Marks 1 and 2 have their copies and are sealed. Marks 3 and 4 have neither. */
function withFourRuns() {
  const rig = new Rig(ROOMY);
  rig.newObject();
  const runs = [1, 2].map((mark) => commitMark(rig, mark));
  seal(rig);
  const copy = lastBlockOf(rig, journalZoneOf(rig, 'copy'));
  runs.push(...[3, 4].map((mark) => commitMark(rig, mark)));
  return { rig, blocks: { first: runs[0], third: runs[2], last: runs[3], copy } };
}

const MENDED = /journal in zone \d+ is damaged; its copy is not/;
const LOST = /the last seconds .* may be lost, fsynced changes too/;

it.each([
  ['nothing', [], 4, []],
  ['the last run', ['last'], 3, [/the last commit is incomplete/]],
  ['a run that has a copy', ['first'], 4, [MENDED]],
  ['a run that has none', ['third'], 2, [LOST]],
  ['a run that has a copy, and the last', ['first', 'last'], 3, [MENDED, LOST]],
  ['the copy', ['copy'], 4, [/second copy of the journal is damaged/]],
])('keeps what it can and says so, if %s is damaged', (_name, harmed, mark, notices) => {
  const { rig, blocks } = withFourRuns();
  for (const name of harmed) rig.device.corrupt(blocks[name], zero);
  const heard = [];
  rig.device.loseUnflushed();
  rig.open({ onNotice: (notice) => heard.push(notice) });
  expect([rig.read(1, 0), heard]).toEqual([mark, notices.map((notice) => expect.stringMatching(notice))]);
  rig.crash();
  expect([rig.read(1, 0), noticesOf(recoveryOf(rig))]).toEqual([mark, []]);
  rig.check();
});

it('refuses if a run and its copy are both damaged', () => {
  const { rig, blocks } = withFourRuns();
  for (const address of [blocks.first, blocks.copy]) rig.device.corrupt(address, zero);
  expect(recoveryOf(rig).lostRuns).toBeUndefined();
  expect(() => rig.crash()).toThrow(REFUSED);
});

it('reads the frames past a block that cannot be read', () => {
  const rig = new Rig({ ...ROOMY, singleCopy: true });
  rig.newObject();
  commitMark(rig, 1);
  rig.device.makeUnreadable(recoveryOf(rig).anchor.checkpoint.address);
  rig.crash();
  expect(rig.read(1, 0)).toBe(1);
});

it('refuses if both blocks of a checkpoint are damaged, and it has no copy', () => {
  const rig = new Rig({ ...ROOMY, singleCopy: true });
  const { address } = recoveryOf(rig).anchor.checkpoint;
  for (const offset of [0, 1]) rig.device.corrupt(address + offset, zero);
  expect(() => rig.crash()).toThrow(`the checkpoint at block ${address} is damaged; ${REFUSED}`);
});

it.each([0, 1])('names block %i of a checkpoint if it is damaged, and goes by its twin', (offset) => {
  const rig = new Rig(ROOMY);
  const address = recoveryOf(rig).anchor.checkpoint.address + offset;
  rig.device.corrupt(address, zero);
  expect(recoveryOf(rig).mended).toEqual([`block ${address} of the checkpoint is damaged; its copy is not`]);
});

it('refuses to stop short of what was secured, though the copy itself is whole', () => {
  const rig = new Rig(ROOMY);
  rig.newObject();
  const run = commitMark(rig, 1);
  // A checkpoint stands in for that run's copy. Then its anchor is lost.
  rig.store.close();
  rig.store.reopen();
  rig.timeMs += 5000;
  commitMark(rig, 2);
  rig.idle();
  for (const address of [run, lastBlockOf(rig, 0), lastBlockOf(rig, 1)]) rig.device.corrupt(address, zero);
  expect(() => rig.crash()).toThrow(REFUSED);
});

it('refuses to go back to a zone that has been reset, if the run that released it is lost with its copy', () => {
  const rig = new Rig({ geometry: geometryOf(96, 16), placement: 'nosep' });
  rig.newObject();
  commitMark(rig, 1, 15);
  rig.store.close();
  rig.store.reopen();
  rig.timeMs += 5000;
  commitMark(rig, 2, 15);
  rig.device.flush();
  const [journal, copy] = [journalZoneOf(rig), journalZoneOf(rig, 'copy')];
  rig.device.corrupt(lastBlockOf(rig, copy), zero);
  rig.device.breakZone(journal, 'offline');
  expect(() => rig.crash()).toThrow('the last journal run is damaged');
});

it('takes a torn run for no more than that, though a zone of data is offline', () => {
  const { rig, blocks } = withFourRuns();
  rig.device.corrupt(blocks.last, zero);
  rig.device.breakZone(rig.store.extents(1, 0, 1)[0].zone, 'offline');
  expect(recoveryOf(rig).journal.damage).toBeUndefined();
});

it('does not search for an older header while the newest can be read', () => {
  const rig = new Rig(ROOMY);
  rig.newObject();
  rig.remount();
  const { checkpoint, copy } = recoveryOf(rig).anchor;
  for (const address of [checkpoint.address, checkpoint.address + 1, copy.address]) rig.device.corrupt(address, zero);
  expect(() => recoverOrSearch(new Medium(rig.device), {})).toThrow(/checkpoint at block \d+ is damaged/);
});

it('does not advise a repair for an error that is not damage', () => {
  const device = new MemoryDevice(geometryOf(64, 64));
  expect(() => Store.open(device, { now: () => 0 })).toThrow(/make one with `varve mkfs`$/);
  const rig = new Rig(ROOMY);
  const read = rig.device.read.bind(rig.device);
  rig.device.read = (address, into) => {
    if (into.length > 4096) throw new TypeError('a bug');
    read(address, into);
  };
  expect(() => rig.open()).toThrow(TypeError);
});

it.each([
  ['too few zones', geometryOf(8, 16), {}, /cannot hold a volume/],
  ['nodes of no valid size', geometryOf(64, 64), { nodeBytes: 1000 }, /valid shape/],
])('makes no volume with %s, and leaves the device alone', (_name, geometry, shape, message) => {
  const device = new MemoryDevice(geometry);
  expect(() => Store.format(device, { random: (bytes) => new Random(1).bytes(bytes), shape })).toThrow(message);
  expect(device.counts).toMatchObject({ write: 0, flush: 0 });
});

it('makes a volume whose index has its second copy from the start', () => {
  const device = new MemoryDevice(geometryOf(64, 64));
  Store.format(device, { random: (bytes) => new Random(1).bytes(bytes) });
  const store = Store.open(device, { now: () => 0, readOnly: true });
  expect(store.stats().copies).toEqual({ state: 'whole', singleBytes: 0 });
  expect(store.zones().filter(({ stream }) => stream === 'copy')).toHaveLength(1);
});

it('mends a short run from its copy, though a longer one came before it', () => {
  const rig = new Rig(ROOMY);
  rig.change((store) => store.put(store.newObject(), 5, 0, Buffer.alloc(200, 1)));
  rig.store.commit();
  rig.newObject();
  rig.store.commit();
  const run = lastBlockOf(rig, journalZoneOf(rig));
  seal(rig);
  rig.device.corrupt(run, zero);
  rig.crash();
  expect(rig.store.engine.counters.lastObject).toBe(2);
});

it('makes a volume without second copies where they would leave it no room', () => {
  const [geometry, shape] = [geometryOf(32, 16), { nodeBytes: 1024, groupBytes: 4096 }];
  while (new Budget(geometry, shape, true).holdsVolume) geometry.zoneCount--;
  const rig = new Rig({ geometry, shape });
  expect(rig.store.stats().copies.state).toBe('no-room');
  rig.write(rig.newObject(), 0, 1, 50);
  rig.check();
});

it('counts every byte that reached the device, across a close, a crash and a torn run', () => {
  const { rig, blocks } = withFourRuns();
  const expectCounted = (deviceBytes) => {
    rig.device.restart();
    rig.open({ readOnly: true });
    expect(rig.store.stats().writes.deviceBytes).toBe(deviceBytes);
    rig.open();
  };
  const written = () => rig.store.stats().writes.deviceBytes;
  rig.device.corrupt(blocks.last, zero);
  expectCounted(written());
  commitMark(rig, 5);
  expectCounted(written());
  rig.timeMs += 5000;
  commitMark(rig, 6);
  rig.idle();
  expectCounted(written());
  commitMark(rig, 7);
  rig.store.close();
  expectCounted(written());
});

it('notices at a mount that a zone of the index is offline, before any read does', () => {
  const rig = new Rig();
  rig.write(rig.newObject(), 0, 1, 300);
  rig.store.close();
  const twin = rig.store.engine.log.zones.segments.find(({ stream, twin }) => stream === Stream.Twin && twin.liveBytes);
  rig.device.breakZone(twin.zone, 'offline');
  rig.open({ readOnly: true });
  expect(rig.store.stats().copies.singleBytes).toBeGreaterThan(0);
});

/** A close was cut off once its anchor was in one zone, and before it reset the zone that it had released. */
function withOneAnchor() {
  const rig = new Rig({ geometry: geometryOf(96, 16), placement: 'nosep' });
  rig.newObject();
  commitMark(rig, 1, 15);
  const { zone } = rig.store.extents(1, 0, 1)[0];
  rig.write(1, 0, 2, 15);
  let anchors = 0;
  stopAt(
    rig,
    (command, at) => command === 'write' && at < 2 && ++anchors === 1,
    () => rig.store.close(),
  );
  rig.device.restart();
  const order = [];
  rig.device.onCommand = (command, at) => {
    if (command === 'write' && at < 2) order.push('anchor');
    if (command === 'reset' && at === zone) order.push('reset');
  };
  return { rig, order };
}

it('resets what a checkpoint released only once an anchor is in two zones', () => {
  const { rig, order } = withOneAnchor();
  rig.open();
  expect(order).toEqual(['anchor', 'anchor', 'reset']);
});

it("resets that first if the mount's checkpoint might find no room otherwise", () => {
  const { rig, order } = withOneAnchor();
  const levels = vi.spyOn(Engine.prototype, 'levels', 'get').mockReturnValue({ commit: 96 });
  onTestFinished(() => levels.mockRestore());
  rig.open();
  expect(order).toEqual(['reset', 'anchor', 'anchor']);
});
