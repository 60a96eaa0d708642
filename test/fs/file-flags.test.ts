import { afterEach, beforeEach, expect, test } from 'vitest';
import { CellKind } from '../../src/fs/cells.js';
import { AllocateFlag, FileFlag, type Filesystem, RenameFlag, ROOT } from '../../src/fs/filesystem.js';
import { Inode, putInode } from '../../src/fs/inode.js';
import { errnoOf, OWNER, Volume } from './volume.js';

const { Immutable, AppendOnly, NoDump, NoAtime, NoCompression } = FileFlag;
const bytes = (text: string) => Buffer.from(text);
let volume: Volume;
let fs: Filesystem;
let [file, other, folder] = [0, 0, 0];

beforeEach(() => {
  ({ fs } = volume = Volume.format().mount());
  folder = fs.mkdir(ROOT, bytes('folder'), 0o755, OWNER).number;
  file = volume.writeFile('file', bytes('contents'), folder);
  other = volume.writeFile('other', bytes('other'));
  fs.setxattr(file, bytes('user.a'), bytes('1'));
});
afterEach(() => volume.finish());

const remount = () => ({ fs } = volume.unmount().mount());
const moveOut = (name = 'new', flags = 0) => fs.rename(folder, bytes('file'), ROOT, bytes(name), flags);
const moveIn = (name: string, flags = 0) => fs.rename(ROOT, bytes('other'), folder, bytes(name), flags);
const UNNAMING = {
  unlink: () => fs.unlink(folder, bytes('file')),
  move: () => moveOut(),
  replace: () => moveIn('file'),
  exchange: () => moveIn('file', RenameFlag.Exchange),
};

function expectAllowed(inode: number, additions, alterations) {
  const outcomes = (changes) => Object.entries(changes).map(([name, change]) => [name, errnoOf(change)]);
  const all = (changes, errno) => Object.keys(changes).map((name) => [name, errno]);
  fs.setFileFlags(inode, Immutable);
  remount();
  const before = { ...fs.getattr(inode) };
  volume.time += 1000;
  expect(outcomes({ ...additions, ...alterations })).toEqual(all({ ...additions, ...alterations }, 'EPERM'));
  expect({ ...fs.getattr(inode) }).toEqual(before);
  fs.setFileFlags(inode, AppendOnly);
  expect(outcomes(alterations)).toEqual(all(alterations, 'EPERM'));
  expect(outcomes(additions)).toEqual(all(additions, undefined));
  fs.setFileFlags(inode, 0);
  moveOut();
}

test('an immutable file takes no change, and an append-only one only additions', () => {
  const past = { seconds: 5, nanoseconds: 0 };
  const additions = {
    append: () => fs.write(file, 8, bytes('more')),
    preallocate: () => fs.fallocate(file, 0, 9999, AllocateFlag.KeepSize),
    touch: () => fs.setattr(file, { atime: 'now', mtime: 'now' }),
  };
  expectAllowed(file, additions, {
    ...UNNAMING,
    overwrite: () => fs.write(file, 7, bytes('more')),
    truncate: () => fs.setattr(file, { size: 0 }),
    zero: () => fs.fallocate(file, 0, 4, AllocateFlag.ZeroRange),
    copy: () => fs.copyRange(other, 0, file, 8, 4),
    chmod: () => fs.setattr(file, { mode: 0 }),
    chown: () => fs.setattr(file, { uid: 0 }),
    backdate: () => fs.setattr(file, { atime: past, mtime: past }),
    link: () => fs.link(file, ROOT, bytes('link')),
    setxattr: () => fs.setxattr(file, bytes('user.b'), bytes('2')),
    removexattr: () => fs.removexattr(file, bytes('user.a')),
  });
});

test('an immutable directory keeps its names, and an append-only one may gain more', () => {
  const additions = {
    create: () => fs.create(folder, bytes('a'), 0o644, OWNER),
    mkdir: () => fs.mkdir(folder, bytes('b'), 0o755, OWNER),
    link: () => fs.link(other, folder, bytes('c')),
    moveIn: () => moveIn('d'),
  };
  expectAllowed(folder, additions, { ...UNNAMING, rmdir: () => fs.rmdir(ROOT, bytes('folder')) });
});

test('no-dump, no-atime and no-compression are handed down, and outlive changes of attributes', () => {
  const handed = NoDump | NoAtime | NoCompression;
  fs.setFileFlags(folder, handed | AppendOnly);
  const child = volume.writeFile('child', bytes('text'), fs.mkdir(folder, bytes('inner'), 0o755, OWNER).number);
  const { atime } = fs.getattr(child);
  fs.setxattr(child, bytes('user.a'), bytes('1'));
  volume.time += 1000;
  remount();
  volume.readFile(child);
  expect(fs.getattr(child)).toMatchObject({ fileFlags: handed, atime });
});

test('the birth time stays, and an inode that has none never grows', () => {
  const birth = { seconds: volume.time / 1000, nanoseconds: 0 };
  const short = Object.assign(new Inode(other, 0), fs.getattr(other), { birth: undefined });
  const cellBytes = (inode: number) => volume.store.get(inode, CellKind.Inode, 0)!.length;
  fs.fsync();
  volume.store.operate('keep', () => putInode(volume.store, short));
  remount();
  volume.time += 1000;
  for (const inode of [file, other]) {
    fs.write(inode, 0, bytes('new'));
    fs.setFileFlags(inode, NoDump);
  }
  remount();
  expect([fs.getattr(file).birth, fs.getattr(other).birth]).toEqual([birth, undefined]);
  expect([cellBytes(file), cellBytes(other), fs.getattr(other).fileFlags]).toEqual([61, 51, NoDump]);
});

test('what is written under the no-compression flag is stored as it is, and a directory hands the flag on', () => {
  const savedBy = (name: string, parent: number) => {
    const before = volume.store.stats().savings.compressedBytes;
    volume.writeFile(name, Buffer.alloc(16 * 4096, `the text of ${name}`), parent);
    fs.fsync();
    return volume.store.stats().savings.compressedBytes - before;
  };
  fs.fsync();
  fs.setFileFlags(folder, NoCompression);
  expect(savedBy('kept', folder)).toBe(0);
  expect(savedBy('packed', ROOT)).toBeGreaterThan(15 * 4096);
});
