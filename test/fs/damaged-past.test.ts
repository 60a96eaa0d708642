// A leaf of what snapshots and clones keep is spoilt on the device, with no second copy. A change that needs it is
// refused before it begins, and all others go on.
import { describe, expect, test } from 'vitest';
import { Damage } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { AllocateFlag, FileFlag, ROOT } from '../../src/fs/filesystem.js';
import { SNAPSHOTS } from '../../src/fs/snapshots/snapshot-filesystem.js';
import { cellCount, childOf, keyHigh } from '../../src/index/node.js';
import { MAX_RECORDS } from '../../src/store/objects/pending-frees.js';
import { FIRST_ASIDE_KEY } from '../../src/store/sharing/aside.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from './model.js';
import { geometryOf, OWNER, TINY_SHAPE, Volume } from './volume.js';

const { KeepSize, PunchHole, ZeroRange } = AllocateFlag;
const BLOCKS = 48;
const name = (text) => Buffer.from(text);
const COLOUR = name('user.colour');

/** Only its first bytes are stored, which keeps the trials quick. */
const blockOf = (random) => Buffer.concat([random.bytes(20)], BLOCK);

function makeSpecimen(withSnapshots, withClones) {
  const random = new Random(1);
  const volume = Volume.formatSingle(new MemoryDevice(geometryOf(96, 32)), TINY_SHAPE);
  Object.assign(volume.defaults, { atime: 'noatime', compression: 'none' });
  const { fs, store } = volume.mount();
  const directory = fs.mkdir(ROOT, name('directory'), 0o755, OWNER).number;
  const [source, copy, hidden, hiddenCopy, other] = ['source', 'copy', 'hidden', 'hidden copy', 'other'].map((text) =>
    volume.writeFile(text, Buffer.alloc(0), directory),
  );
  const scribble = (file, stride) => {
    for (let block = 0; block < BLOCKS; block += stride) fs.write(file, block * BLOCK, blockOf(random));
  };
  const clone = (from, to) => {
    for (let at = 0; at < BLOCKS * BLOCK;) at += fs.copyRange(from, at, to, at, BLOCKS * BLOCK);
  };
  for (const file of [source, copy, hidden, other]) scribble(file, 1);
  // Enough chunks that freeing them is left pending.
  for (let chunk = 4; chunk < 40; chunk++) fs.write(hidden, chunk * 32 * BLOCK, blockOf(random));
  for (let round = 0; round < 4; round++) {
    if (withClones)
      for (const pair of [
        [source, copy],
        [hidden, hiddenCopy],
      ])
        clone(...pair);
    if (withSnapshots) fs.createSnapshot(name(`${round}`));
    for (const file of [source, hidden]) scribble(file, 2 + round);
    scribble(copy, 5);
    fs.setxattr(source, COLOUR, random.bytes(200));
    for (let count = 0; count < 8; count++) volume.writeFile(`${round} ${count}`, Buffer.alloc(0), directory);
  }
  if (withSnapshots) fs.createSnapshot(name('last'));
  fs.fsync();
  const { groups, parts, tree } = store.engine.index;
  for (const group of [...parts.table.groups()]) store.operate('keep', () => groups.cleanse(group));
  const leavesUnder = (id) => {
    const frame = Buffer.from(parts.cache.get(id, false));
    const { group, origin } = parts.table.node(id);
    const children = () => Array.from({ length: cellCount(frame) }, (_, cell) => childOf(frame, cell));
    if (group.level > 0) return children().flatMap(leavesUnder);
    const at = origin.offset + 2;
    const flip = (device) => device.corrupt(group.pages[Math.floor(at / BLOCK)], (bytes) => (bytes[at % BLOCK] ^= 1));
    return keyHigh(frame, 0) >= FIRST_ASIDE_KEY[0] ? [{ id, flip }] : [];
  };
  const leaves = leavesUnder(tree.root);
  volume.unmount();
  return { volume, leaves, files: { directory, source, copy, hidden, other } };
}

const bytes = blockOf(new Random(2));
const hide = (fs, { hidden }) => fs.setattr(hidden, { size: 0 });

/** Each is one operation. One that has two parts first hides a file's blocks behind a pending free. */
const CHANGES = {
  'a write': (fs, { source }) => fs.write(source, 15 * BLOCK, Buffer.concat([bytes, bytes, bytes])),
  'a write to a clone': (fs, { copy }) => fs.write(copy, 34 * BLOCK, bytes),
  'a zeroed range': (fs, { source }) => fs.fallocate(source, 9, 40 * BLOCK, ZeroRange),
  'a hole': (fs, { source }) => fs.fallocate(source, 9, 40 * BLOCK, PunchHole | KeepSize),
  'a truncate': (fs, { source }) => fs.setattr(source, { size: 17 * BLOCK + 9 }),
  'a clone over lent blocks': (fs, { other, source }) => fs.copyRange(other, 0, source, 14 * BLOCK, 4 * BLOCK),
  'a clone of lent blocks': (fs, { other, source }) => fs.copyRange(source, 30 * BLOCK, other, 0, 4 * BLOCK),
  'a clone of a clone': (fs, { other, copy }) => fs.copyRange(copy, 31 * BLOCK, other, 0, 4 * BLOCK),
  'a write over hidden blocks': [hide, (fs, { hidden }) => fs.write(hidden, 33 * BLOCK, bytes)],
  'a preallocation over hidden blocks': [hide, (fs, { hidden }) => fs.fallocate(hidden, 28 * BLOCK, 8 * BLOCK)],
  'a clone over hidden blocks': [
    hide,
    (fs, { hidden, other }) => fs.copyRange(other, 0, hidden, 30 * BLOCK, 4 * BLOCK),
  ],
  'a change of mode': (fs, { source }) => fs.setattr(source, { mode: 0o600 }),
  'a change of flags': (fs, { source }) => fs.setFileFlags(source, FileFlag.NoDump),
  'an attribute': (fs, { source }) => fs.setxattr(source, COLOUR, name('blue')),
  'a new file': (fs, { directory }) => fs.create(directory, name('new'), 0o644, OWNER),
  'a link': (fs, { directory, copy }) => fs.link(copy, directory, name('link')),
  'a rename': (fs, { directory }) => fs.rename(directory, name('copy'), directory, name('source')),
  'a deletion': (fs, { directory }) => fs.unlink(directory, name('source')),
};

describe.each([
  ['snapshots', true, false],
  ['clones', false, true],
  ['both', true, true],
])('with %s', (_, withSnapshots, withClones) => {
  const specimen = makeSpecimen(withSnapshots, withClones);
  const { files } = specimen;
  const pastOf = (volume) => {
    const base = withSnapshots ? volume.fs.lookup(SNAPSHOTS, name('last')).number - ROOT : undefined;
    return base && Object.values(files).map((file) => volume.fs.getattr(base + file));
  };
  const past = pastOf(specimen.volume.mount({ readOnly: true }));

  test.each(Object.keys(CHANGES))('%s is made whole or refused, and the volume stays writable', (kind) => {
    const [change, prepare] = [CHANGES[kind]].flat().reverse();
    for (const { id, flip } of specimen.leaves) {
      const volume = Object.assign(new Volume(specimen.volume.device.clone()), { defaults: specimen.volume.defaults });
      flip(volume.device);
      const { fs, store } = volume.mount();
      const state = () => [store.engine.index.parts.counters.records, store.engine.buffer.changeCount];
      for (const step of prepare ? [prepare, change] : [change]) {
        const before = state();
        try {
          step(fs, files);
        } catch (error) {
          expect(error).toBeInstanceOf(Damage);
          expect(state()).toEqual(before);
        }
      }
      fs.fsync();
      volume.idle();
      expect(store.writable).toBe(true);
      // What had to go round the damage is checked once that has passed, unless the leaf is lost for good by then.
      if (volume.logged.length === 0 || store.engine.index.parts.table.node(id).origin.kind === 'lost') continue;
      flip(volume.unmount().device);
      volume.mount().idle();
      expect(pastOf(volume)).toEqual(past);
      volume.finish();
    }
  });
});

test('a deletion is refused once too many wait for a repair, unless it need not wait', () => {
  const { volume, leaves } = makeSpecimen(false, true);
  // The layers of new files would lie in the last leaf.
  leaves.at(-1).flip(volume.device);
  const { fs, store } = volume.mount();
  const createAndDelete = () => {
    volume.writeFile('new', name('some bytes'));
    fs.fsync();
    fs.unlink(ROOT, name('new'));
  };
  for (let count = 0; count < MAX_RECORDS; count++) createAndDelete();
  expect(createAndDelete).toThrow(Damage);
  volume.writeFile('waiting', name('some bytes'));
  fs.unlink(ROOT, name('waiting'));
  expect([store.writable, volume.list(ROOT).length]).toEqual([true, 2]);
});
