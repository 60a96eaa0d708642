import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { Scrub } from '../../src/fs/check/scrub.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { readAnchor } from '../../src/log/anchor.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { formatTiny, pickPolicies } from './settings.js';
import { geometryOf, OWNER, TINY_SHAPE, Volume } from './volume.js';
import { Workload } from './workload.js';

const zero = (block) => block.fill(0);

/** Each step is as short as can be. */
function scrub(volume, between = () => {}) {
  const run = new Scrub(volume.store, () => false, volume.now);
  for (run.step(); run.progress.phase !== 'done'; run.step()) between();
  return { ...run.progress, problems: run.problems() };
}

/** Files in nested directories, which are numbered after their parents and before them. */
function populated(format = Volume.format) {
  const random = new Random(1);
  const volume = format(new MemoryDevice(geometryOf(96, 16)), TINY_SHAPE).mount();
  const directories = [ROOT];
  for (const name of 'abcdef')
    directories.push(volume.fs.mkdir(random.pick(directories), Buffer.from(name), 0o755, OWNER).number);
  for (let count = 0; count < 120; count++)
    volume.writeFile(`file${count}`, random.bytes(9000), random.pick(directories));
  const { number } = volume.fs.mkdir(ROOT, Buffer.from('later'), 0o755, OWNER);
  volume.fs.rename(ROOT, Buffer.from('a'), number, Buffer.from('moved'), 0, OWNER);
  return volume.unmount().mount();
}

test.each([1, 2, 3])('seed %i shows no damage to a scrub while it changes', (seed) => {
  const random = new Random(seed);
  const volume = formatTiny(random).mount(pickPolicies(random));
  const workload = new Workload(volume, random, 0.9);
  let checkedBytes = 0;
  for (let round = 0; round < 3; round++) {
    workload.run(200);
    const result = scrub(volume, () => workload.run(random.below(2)));
    expect(result).toMatchObject({ damaged: 0, healed: 0, problems: [] });
    checkedBytes += result.checkedBytes;
  }
  expect(checkedBytes).toBeGreaterThan(0);
  expect(volume.store.stats().errors).toEqual({ damaged: 0, healed: 0, device: 0 });
  volume.finish();
});

test('the loss of any zone of data is told as fsck tells it', () => {
  const whole = populated();
  const zones = whole.store.zones().filter(({ stream, liveBytes }) => stream.startsWith('class') && liveBytes > 0);
  expect(zones.length).toBeGreaterThan(10);
  for (const { zone } of zones) {
    const volume = new Volume(whole.device.clone()).mount({ readOnly: true });
    volume.device.breakZone(zone, 'offline');
    const { problems } = scrub(volume);
    expect(problems.length).toBeGreaterThan(0);
    expect(problems).toEqual(volume.check().problems);
    expect(volume.store.stats().errors.device).toBeGreaterThan(0);
  }
});

test('damage to the index is found behind the cache, and the files that it touches are named', () => {
  const whole = populated(Volume.formatSingle);
  const pages = [...whole.store.engine.index.parts.table.groups()].flatMap((group) => [...group.pages]);
  let namedFiles = 0;
  for (const page of pages) {
    const volume = new Volume(whole.device.clone()).mount({ readOnly: true });
    volume.list(ROOT).forEach(({ inode }) => volume.fs.getattr(inode));
    volume.device.corrupt(page, zero);
    const { problems } = scrub(volume);
    const checked = volume.check().problems;
    expect(problems.map(({ message }) => message)).toEqual(checked.map(({ message }) => message));
    const files = problems.flatMap((problem) => problem.files);
    const paths = checked.flatMap((problem) => problem.files).filter((file) => file.startsWith('/'));
    expect(files).toEqual(expect.arrayContaining(paths));
    namedFiles += paths.length;
  }
  expect(namedFiles).toBeGreaterThan(20);
});

test.each([
  ['one copy of the checkpoint', ({ checkpoint }) => [checkpoint.address]],
  ['both copies of the checkpoint', ({ checkpoint }) => [checkpoint.address, checkpoint.address + 1]],
  ['a zone of the anchor', () => Array.from({ length: 16 }, (_, block) => block)],
  ['the second copy of the journal', ({ copy }) => [copy.address]],
  ['a page of the index', (_, { index }) => [[...index.parts.table.groups()].flatMap(({ pages }) => pages)[0]]],
])('%s is healed', (_, addressesOf) => {
  const volume = populated();
  const { engine } = volume.store;
  for (const address of addressesOf(readAnchor(engine.log.medium), engine)) volume.device.corrupt(address, zero);
  expect(scrub(volume)).toMatchObject({ damaged: 0, healed: 1 });
  volume.device.loseUnflushed();
  volume.assertClean();
  expect(volume.mount().store.stats().errors.healed).toBe(1);
});

test('errors are kept across mounts, and need attention until a scrub is clean', () => {
  const volume = Volume.format().mount();
  const inode = volume.writeFile('file', new Random(1).bytes(8192));
  const [{ address }] = volume.unmount().mount().store.extents(inode, 0, 1);
  volume.device.corrupt(address, zero);
  const statsAfterRemount = () => volume.unmount().mount().store.stats();
  expect(statsAfterRemount()).toMatchObject({ errors: { damaged: 0 }, scrubbedAtSeconds: null });
  expect(scrub(volume).problems).toEqual([{ kind: 'data', message: 'bytes 0 to 4095 are damaged', files: ['/file'] }]);
  expect(statsAfterRemount()).toMatchObject({ errors: { damaged: 1 }, unresolvedErrors: 1 });
  volume.fs.unlink(ROOT, Buffer.from('file'));
  expect(scrub(volume).problems).toEqual([]);
  const scrubbedAtSeconds = volume.time / 1000;
  expect(statsAfterRemount()).toMatchObject({ errors: { damaged: 1 }, unresolvedErrors: 0, scrubbedAtSeconds });
});
