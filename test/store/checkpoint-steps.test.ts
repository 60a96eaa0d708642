// Checkpoints that are made in steps, and volumes of very many zones.
import { expect, it, vi } from 'vitest';
import { Random } from '../../src/base/random.js';
import { readAnchor } from '../../src/log/anchor.js';
import { Frame, isFrame } from '../../src/log/frame.js';
import { Medium } from '../../src/log/medium.js';
import { isSpread } from '../../src/log/spread-checkpoint.js';
import { Budget, checkGeometry } from '../../src/store/budget.js';
import { Shortlist, WINDOW_ZONES } from '../../src/store/collect/shortlist.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { readBlock } from '../crash/damage.js';
import { geometryOf, TINY_SHAPE, Volume } from '../fs/volume.js';

const OPTIONS = { index: { sliceBytes: 1000 } };
const zero = (block) => block.fill(0);
const anchorOf = ({ device }) => readAnchor(new Medium(device));

/** Makes and commits files until a checkpoint in steps has been anchored. */
function afterCheckpointInSteps(format = Volume.formatSingle) {
  const volume = format(new MemoryDevice(geometryOf(256, 16)), TINY_SHAPE).mount(OPTIONS);
  const { fs, device } = volume;
  let files = 0;
  const addFile = () => volume.writeFile(`file-${files++}`, Buffer.alloc(0));
  while (files < 500) addFile();
  const { sequence } = anchorOf(volume).checkpoint;
  let [mostBytes, operationsAmongSteps] = [0, 0];
  while (anchorOf(volume).checkpoint.sequence === sequence) {
    const before = volume.store.stats().writes.journalBytes;
    addFile();
    fs.fsync();
    volume.time += 5000;
    if (volume.store.engine.log.keepsCopies) volume.store.step();
    mostBytes = Math.max(mostBytes, volume.store.stats().writes.journalBytes - before);
    if (volume.store.engine.index.hasSlices) operationsAmongSteps++;
  }
  const { header, checkpoint } = anchorOf(volume);
  const frames = Array.from({ length: 256 * 16 }, (_, address) => ({ address, block: readBlock(device, address) }))
    .filter(({ address, block }) => isFrame(block, header.volumeId, address))
    .filter(({ block }) => Frame.sequence.read(block) >= checkpoint.sequence);
  return { volume, files, frames, mostBytes, operationsAmongSteps };
}

const cutOff = ({ device }, harm) => {
  const copy = new Volume(device.clone());
  copy.device.loseUnflushed();
  harm(copy.device);
  return copy;
};

it('is read from its copy if a zone of it goes offline, and counts the bytes of that once', () => {
  const { volume, files, frames, operationsAmongSteps } = afterCheckpointInSteps(Volume.format);
  expect(operationsAmongSteps).toBeGreaterThan(0);
  const { writes } = cutOff(volume, () => {})
    .mount({ readOnly: true })
    .store.stats();
  expect(writes.journalBytes).toBe(volume.store.stats().writes.journalBytes);
  for (const zone of new Set(frames.map(({ address }) => address >> 4))) {
    expect(
      cutOff(volume, (device) => device.breakZone(zone, 'offline'))
        .mount()
        .list(1),
    ).toHaveLength(files);
  }
});

it('has the zones for all its steps in hand while the collector rests, however small they are', () => {
  const [zoneBytes, stateBytes] = [2 ** 21, 2 ** 25];
  const budget = new Budget(geometryOf(100_000, zoneBytes / 4096), { nodeBytes: 8192, groupBytes: 131_072 }, true);
  const { operation, rest } = budget.levels(stateBytes);
  expect((rest - operation) * zoneBytes).toBeGreaterThan(budget.checkpointBytes(stateBytes) + stateBytes);
});

it('lets operations and commits go on between its steps, and counts its bytes once', () => {
  const { volume, files, frames, mostBytes, operationsAmongSteps } = afterCheckpointInSteps();
  expect(operationsAmongSteps).toBeGreaterThan(3);
  expect(mostBytes).toBeLessThan((frames.length * 4096) / 3);
  const copy = cutOff(volume, () => {}).mount({ readOnly: true });
  expect(copy.list(1)).toHaveLength(files);
  expect(copy.store.stats().writes).toEqual(volume.store.stats().writes);
});

it('survives the loss of any one of its blocks, which fsck names', () => {
  const { volume, files, frames } = afterCheckpointInSteps();
  for (const { address } of frames.filter(({ block }) => isSpread(block))) {
    const copy = cutOff(volume, (device) => device.corrupt(address, zero));
    expect(copy.check()).toMatchObject({
      files,
      problems: [{ message: expect.stringContaining(`block ${address} `) }],
    });
  }
});

it('is still read where a run between its frames is damaged', () => {
  const { volume, frames } = afterCheckpointInSteps();
  for (const { address } of frames.filter(({ block }) => !isSpread(block))) {
    const { files, problems } = cutOff(volume, (device) => device.corrupt(address, zero)).check();
    expect(files).toBeGreaterThan(500);
    expect(problems[0].kind).toBe('journal');
  }
});

it('reads a bounded part of 20,000 full zones after a crash', () => {
  const volume = Volume.format(new MemoryDevice(geometryOf(20_100, 64))).mount();
  volume.writeFile('file', Buffer.alloc(1, 1));
  volume.fs.fsync();
  const { device } = volume;
  for (let zone = 100; zone < 20_100; zone++) device.finish(zone);
  device.restart();
  const read = vi.spyOn(device, 'read');
  volume.mount({ readOnly: true });
  expect(read.mock.calls.length).toBeLessThan(2500);
});

it('chooses victims among 100,000 zones from a window, and nearly as well as from all', () => {
  const random = new Random(1);
  const segments = Array.from({ length: 100_000 }, (_, zone) => ({ zone, appendedAt: 0, dead: random.fraction() }));
  const ranked = segments.map(({ dead }) => dead).sort((one, other) => other - one);
  const shortlist = new Shortlist();
  let [looks, gained, best] = [0, 0, 0];
  for (let turn = 0; turn < 200; turn++) {
    const victim = shortlist.choose(segments, ({ dead }) => (looks++, dead));
    [gained, best, victim.dead] = [gained + victim.dead, best + ranked[turn], 0];
  }
  expect(looks / 200).toBeLessThan(1.1 * WINDOW_ZONES);
  expect(gained / best).toBeGreaterThan(0.9999);
  expect(shortlist.choose(segments, ({ zone }) => (zone === 777 ? 1 : undefined)).zone).toBe(777);
});

it('refuses to make a volume of more than 64 TiB', () => {
  checkGeometry(geometryOf(65_536, 2 ** 18));
  expect(() => checkGeometry(geometryOf(65_537, 2 ** 18))).toThrow('at most 64 TiB');
});
