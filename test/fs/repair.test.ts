// Faults with valid checksums, as a bug would leave them. fsck must see each, and mend it.
import { beforeEach, expect, test } from 'vitest';
import { CellKind, NO_BYTES, ROOT, VOLUME } from '../../src/fs/cells.js';
import type { Loss } from '../../src/fs/check/check.js';
import { editInode } from '../../src/fs/check/mending.js';
import { repairVolume } from '../../src/fs/check/repair.js';
import { Survey } from '../../src/fs/check/survey.js';
import { Directories } from '../../src/fs/directories.js';
import { AllocateFlag } from '../../src/fs/filesystem.js';
import { childOf } from '../../src/index/node.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { errnoOf, geometryOf, OWNER, TINY_SHAPE, Volume } from './volume.js';

const name = (text: string) => Buffer.from(text);
const CONTENTS = Buffer.alloc(8192, 7);
const [OUTER, INNER, FILE] = [2, 3, 4];
let volume: Volume;

beforeEach(() => {
  volume = Volume.formatSingle(new MemoryDevice(geometryOf(96, 8)), TINY_SHAPE).mount();
  volume.fs.mkdir(ROOT, name('outer'), 0o755, OWNER);
  volume.fs.mkdir(OUTER, name('inner'), 0o755, OWNER);
  volume.writeFile('file', CONTENTS, INNER);
  volume.fs.fsync();
});

function setEntry(directory: number, text: string, inode?: number) {
  const directories = new Directories(volume.store);
  const slot = directories.find(directory, name(text));
  if (inode === undefined) directories.remove(directory, slot);
  else directories.put(directory, slot, name(text), volume.fs.getattr(inode));
}

function closeRingThatAddsUp() {
  setEntry(ROOT, 'outer');
  setEntry(INNER, 'loop', OUTER);
  editInode(volume.store, OUTER, (inode) => (inode.parent = INNER));
  editInode(volume.store, INNER, (inode) => inode.links++);
  editInode(volume.store, ROOT, (inode) => inode.links--);
}

function repair(): Loss[] {
  const losses: Loss[] = [];
  repairVolume(volume.device, volume.check(), { now: volume.now, onLoss: (loss) => losses.push(loss) });
  volume.assertClean();
  volume.mount();
  return losses;
}

const read = (path: string) =>
  volume.readFile(path.split('/').reduce((parent, part) => volume.fs.lookup(parent, name(part))!.number, ROOT));
const IN_PLACE = 'outer/inner/file';

test.each([
  ['counts 5 links', () => editInode(volume.store, OUTER, (inode) => (inode.links = 5)), IN_PLACE],
  ['counts 0 blocks', () => editInode(volume.store, FILE, (inode) => (inode.blocks = 0)), IN_PLACE],
  ['wrong directory', () => editInode(volume.store, INNER, (inode) => (inode.parent = ROOT)), IN_PLACE],
  ['wrongly listed', () => volume.store.put(VOLUME, CellKind.Orphan, FILE, NO_BYTES), IN_PLACE],
  ['second name', () => setEntry(INNER, 'again', OUTER), IN_PLACE],
  ['inode is missing', () => volume.store.delete(FILE, CellKind.Inode, 0), IN_PLACE],
  ['inode is missing', () => volume.store.delete(ROOT, CellKind.Inode, 0), IN_PLACE],
  ['past its end', () => volume.store.write(FILE, 40_960, CONTENTS), IN_PLACE],
  ['blocks in the map', () => volume.store.engine.map.entryCount++, IN_PLACE],
  ['has no name', () => setEntry(INNER, 'file'), 'lost+found/#4'],
  ['has no name', () => setEntry(ROOT, 'outer'), 'lost+found/#2/inner/file'],
  ['inside itself', () => (setEntry(ROOT, 'outer'), setEntry(INNER, 'loop', OUTER)), 'lost+found/#2/inner/file'],
  ['inside itself', closeRingThatAddsUp, 'lost+found/#2/inner/file'],
])('"%s" is found, and the file is saved', (words, spoil, path) => {
  volume.store.operate('keep', spoil);
  volume.store.close();
  const messages = volume.check().problems.map(({ message }) => message);
  expect(messages).toContainEqual(expect.stringContaining(words));
  repair();
  expect(read(path).equals(CONTENTS)).toBe(true);
});

test('a fault among many files takes rows for the directories and its own file alone', () => {
  for (let file = 0; file < 100; file++) volume.fs.create(OUTER, name(`other-${file}`), 0o644, OWNER);
  volume.fs.fsync();
  volume.store.operate('keep', () => editInode(volume.store, FILE, (inode) => (inode.links = 3)));
  volume.store.commit();
  const { inodes, entries } = new Survey(volume.store, volume.fs.getattr(ROOT).ctime).again([]);
  expect([inodes.number, entries.inode]).toEqual([
    [ROOT, OUTER, INNER, FILE],
    [OUTER, INNER, FILE],
  ]);
  expect(volume.check().problems).toMatchObject([{ message: 'it counts 3 links, and has 1', files: [`/${IN_PLACE}`] }]);
});

test('a damaged branch loses nothing', () => {
  for (let index = 0; index < 300; index++) volume.fs.create(ROOT, name(`${index}`), 0o644, OWNER);
  const { groups, parts, tree } = volume.store.engine.index;
  volume.store.operate('keep', () => groups.cleanse(parts.table.node(tree.root).group));
  volume.unmount().device.corrupt(parts.table.node(tree.root).group.pages[0], (block) => block.fill(0));
  expect(volume.check().problems).toMatchObject([{ kind: 'index' }]);
  expect(repair()).toEqual([]);
  expect([volume.list(ROOT).length, read(IN_PLACE).equals(CONTENTS)]).toEqual([301, true]);
});

test('blocks do not come back when the record that freed them is lost', () => {
  for (let index = 0; index < 100; index++) volume.fs.create(ROOT, name(`${index}`), 0o644, OWNER);
  const sparse = volume.writeFile('sparse', NO_BYTES, INNER);
  for (let chunk = 0; chunk < 40; chunk++) volume.fs.write(sparse, chunk * 65_536, name('freed'));
  volume.fs.fsync();
  volume.fs.fallocate(sparse, 0, 2 ** 30, AllocateFlag.PunchHole | AllocateFlag.KeepSize);
  const { frees, index } = volume.store.engine;
  expect(frees.count).toBe(1);
  const firstLeaf = () => index.parts.table.node(firstLeafId);
  let firstLeafId = index.tree.root;
  while (firstLeaf().group.level > 0) firstLeafId = childOf(index.parts.cache.get(firstLeafId, false), 0);
  volume.store.operate('keep', () => index.groups.cleanse(firstLeaf().group));
  volume.unmount().device.corrupt(firstLeaf().group.pages[0], (block) => (block[10] ^= 1));

  expect(errnoOf(() => volume.mount({ readOnly: true }).readFile(sparse))).toBe('EIO');
  repair();
  expect(volume.readFile(sparse).includes('freed')).toBe(false);
});
