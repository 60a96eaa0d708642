import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { FileLifetimes, MAX_FILES, MAX_KINDS } from '../../src/fs/lifetimes/file-lifetimes.js';
import { assignGroups } from '../../src/fs/lifetimes/grouping.js';
import { shapeOf } from '../../src/fs/lifetimes/name-shape.js';
import { explain } from '../../src/fs/lifetimes/verdict.js';
import { Noise } from '../../src/lab/noise.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { geometryOf, OWNER, Volume } from './volume.js';

const PIECE_BYTES = 16_384;
/** From the shortest-lived to the longest. */
const HABITS = [
  { pieces: 32, kept: 2, deletesAny: false, turns: 3 },
  { pieces: 2, kept: 160, deletesAny: true, turns: 3 },
  { pieces: 64, kept: 8, deletesAny: false, turns: 1 },
  { pieces: 16, kept: 94, deletesAny: true, turns: 1 },
];
const hex = (random, bytes) => random.bytes(bytes).toString('hex');
/** Each gives a writer's folder and its file's name. */
const NAMINGS = {
  folders: (writer, serial) => [`d${writer}`, `${serial}`],
  stems: (writer, serial) => ['one', `${['wal', 'obj', 'log', 'table'][writer]}${serial}`],
  'endings after random words': (writer, _serial, random) => [
    'one',
    `${hex(random, 6).replace(/\d/g, (digit) => 'ghijklmnop'[digit])}.${['tmp', 'bin', 'txt', 'dat'][writer]}`,
  ],
  'names in ever new folders': (writer, serial, random) => [
    `job${serial % 200}`,
    `${'wxyz'[writer]}-${hex(random, 8)}`,
  ],
};

/** Four writers take turns on a volume that they keep three quarters full. Returns each one's last file. */
function run(naming, options) {
  const volume = Volume.format().mount(options);
  const { fs } = volume;
  const [random, noise] = [new Random(1), new Noise(1)];
  const last = [];
  const writers = HABITS.map(function* ({ pieces, kept, deletesAny }, writer) {
    const files = [];
    for (let serial = 0; ; serial++) {
      if (files.length === kept) fs.unlink(...files.splice(deletesAny ? random.below(kept) : 0, 1)[0]);
      const [folder, name] = NAMINGS[naming](writer, serial, random).map((text) => Buffer.from(text));
      const parent = (fs.lookup(ROOT, folder) ?? fs.mkdir(ROOT, folder, 0o755, OWNER)).number;
      const { number } = fs.create(parent, name, 0o644, OWNER);
      files.push([parent, name]);
      last[writer] = number;
      for (let piece = 0; piece < pieces; piece++)
        yield fs.write(number, piece * PIECE_BYTES, noise.bytes(PIECE_BYTES));
      fs.fsync();
    }
  });
  for (let round = 0; round < 1500; round++) {
    for (const [writer, every] of [8, 4, 3, 1].entries()) if (round % every === 0) writers[writer].next();
  }
  for (let round = 0; round < 768; round++) {
    for (const [writer, { turns }] of HABITS.entries()) for (let turn = 0; turn < turns; turn++) writers[writer].next();
  }
  const { gcBytes } = volume.store.stats().writes;
  volume.finish();
  volume.mount({ readOnly: true });
  return { gcBytes, verdicts: last.map((number) => explain(volume.fs.getattr(number).lifetime)) };
}

let blind;
const runBlind = () => (blind ??= run('folders', { fileLifetimes: false }));

test.each([
  ['folders', 'folder-and-name', {}],
  ['stems', 'folder-and-name', { placement: 'adaptive', victim: 'settled' }],
  ['endings after random words', 'folder-and-ending', {}],
  ['names in ever new folders', 'name', {}],
])(
  'files that are told apart by %s get a group each, and are seldom copied',
  (naming, likeness, options) => {
    const { gcBytes, verdicts } = run(naming, options);
    expect(gcBytes).toBeLessThan(runBlind().gcBytes / 4);
    expect(verdicts.map(({ group }) => group)).toEqual([4, 3, 2, 1]);
    expect(verdicts[0].likeness).toBe(likeness);
    // Two files of 512 KiB, at three eighths of the writing.
    expect(verdicts[0].lifeBytes).toBeGreaterThanOrEqual(2 ** 21);
    expect(verdicts[0].lifeBytes).toBeLessThanOrEqual(2 ** 22);
  },
  120_000,
);

test('without file lifetimes, no file is judged', () => {
  expect(runBlind().verdicts).toEqual(HABITS.map(() => ({ group: 1, likeness: null, lifeBytes: null })));
}, 120_000);

test('one large file takes no class of its own', () => {
  const volume = Volume.format().mount();
  volume.writeFile('table', new Noise(1).bytes(8 * 2 ** 20));
  volume.fs.fsync();
  const { classes } = volume.store.stats().placement;
  expect(classes.map(({ writtenBytes }) => writtenBytes > 0)).toEqual([false, true, false, false, false, false]);
  volume.finish();
});

test('a group that is no longer written to does not keep its zone open', () => {
  const volume = Volume.format(new MemoryDevice(geometryOf(128, 32))).mount({ bufferBytes: 0 });
  const noise = new Noise(1);
  const table = volume.writeFile('table', noise.bytes(2 ** 20));
  for (let serial = 0; serial < 45; serial++) {
    volume.writeFile(`job${serial}`, noise.bytes(5 * 4096));
    if (serial > 0) volume.fs.unlink(ROOT, Buffer.from(`job${serial - 1}`));
  }
  const isOpen = () => volume.store.engine.log.streams.slice(6, 8).some(({ segment }) => segment !== undefined);
  expect(isOpen()).toBe(true);
  for (let round = 0; round < 320; round++) volume.fs.write(table, 0, noise.bytes(65_536));
  expect(isOpen()).toBe(false);
  volume.finish();
});

test.each([
  ['wal-000017.log', 'wal-#.log'],
  ['000000010000000A000000FE', '#'],
  ['6f9619ff-8b86-d011-b42d-00cf4fc964ff.json', '#.json'],
  ['abcdefabcdef', '#'],
  ['ab12', '#'],
  ['segment12', 'segment#'],
  ['syslog.3', 'syslog.#'],
  ['2026-01-31T10:00:00.mp4', '#.mp4'],
  ['db-journal', 'db-journal'],
])('%s has the shape %s', (name, shape) => expect(shapeOf(name).shape).toBe(shape));

test('kinds that live alike share a group, and a rare one joins its neighbour', () => {
  const groupsOf = (rest, ...kinds) => {
    const members = kinds.map(([octaves, weight]) => ({ octaves, weight, isMeasured: true, group: -1 }));
    assignGroups([...members], rest);
    return members.map(({ group }) => group);
  };
  expect(groupsOf(0, [20, 900], [19.8, 900], [10, 900], [8, 5])).toEqual([0, 0, 1, 1]);
  expect(groupsOf(900, [20, 900], [10, 900])).toEqual([1, 2]);
  expect(groupsOf(0, [20, 900], [16, 900], [12, 900], [11, 900], [5, 900])).toEqual([0, 1, 2, 2, 3]);
});

test('files that differ only in how they are first written are told apart', () => {
  const lifetimes = new FileLifetimes(2 ** 14);
  const verdicts = [];
  for (let inode = 0; inode < 4000; inode++) {
    const isBrief = inode % 2 === 1;
    let verdict = lifetimes.created(inode, 1, Buffer.from(`${inode}`));
    for (const bytes of isBrief ? [100, 8092] : [8192]) verdict = lifetimes.written(inode, bytes, verdict);
    lifetimes.resized(inode, 2);
    lifetimes.removed(inode - (isBrief ? 20 : 1000));
    verdicts[inode % 2] = explain(verdict);
  }
  expect(verdicts[1].group).toBeGreaterThan(verdicts[0].group);
  expect(verdicts[1].lifeBytes).toBeLessThan(verdicts[0].lifeBytes / 8);
});

test('memory is bounded, however many kinds of file there are', () => {
  const lifetimes = new FileLifetimes(2 ** 20);
  for (let inode = 2; inode < 2 * MAX_FILES; inode++) {
    lifetimes.created(inode, inode, Buffer.from('file'));
    lifetimes.written(inode, 4096, 0);
    lifetimes.resized(inode, 1);
  }
  expect(lifetimes.size.files).toBeLessThanOrEqual(MAX_FILES);
  expect(lifetimes.size.kinds).toBeLessThanOrEqual(MAX_KINDS);
});
