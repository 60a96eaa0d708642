import { afterEach, beforeEach, expect, test } from 'vitest';
import { Directories } from '../../src/fs/directories.js';
import { type Filesystem, FileType, RenameFlag, ROOT } from '../../src/fs/filesystem.js';
import { MAX_LINKS } from '../../src/fs/limits.js';
import { nameHasher } from '../../src/fs/name-hash.js';
import { errnoOf, OWNER, Volume } from './volume.js';

const name = (text: string | number) => Buffer.from(String(text));
let volume: Volume;
let fs: Filesystem;

beforeEach(() => void ({ fs } = volume = Volume.format().mount()));
afterEach(() => volume.finish());

test.each([
  ['', 'ENOENT'],
  ['.', 'EINVAL'],
  ['..', 'EINVAL'],
  ['a/b', 'EINVAL'],
  ['a\0', 'EINVAL'],
  ['x'.repeat(256), 'ENAMETOOLONG'],
  ['x'.repeat(255), undefined],
  ['...', undefined],
  ['.a', undefined],
])('creating %j gives %s', (text, errno) => {
  expect(errnoOf(() => fs.create(ROOT, name(text), 0o644, OWNER))).toBe(errno);
});

test('a symlink holds up to 4,095 bytes', () => {
  const target = Buffer.alloc(4095, 0xfe);
  expect(fs.readlink(fs.symlink(ROOT, name('a'), target, OWNER).number)).toEqual(target);
  expect(errnoOf(() => fs.symlink(ROOT, name('b'), Buffer.alloc(4096, 1), OWNER))).toBe('ENAMETOOLONG');
  expect(errnoOf(() => fs.symlink(ROOT, name('b'), name(''), OWNER))).toBe('ENOENT');
});

test('mknod makes no directory or symlink, and only a device keeps its number', () => {
  const make = (type: number) => fs.mknod(ROOT, name(type), type | 0o600, 0xfedcba98, OWNER);
  expect(errnoOf(() => make(FileType.Directory))).toBe('EPERM');
  expect(errnoOf(() => make(FileType.Symlink))).toBe('EINVAL');
  expect(fs.getattr(make(FileType.BlockDevice).number).rdev).toBe(0xfedcba98);
  expect(make(FileType.Fifo).rdev).toBe(0);
  expect(make(0).type).toBe(FileType.Regular);
});

test('a file has at most 65,000 names', () => {
  const { number } = fs.create(ROOT, name(0), 0o644, OWNER);
  for (let count = 1; count < MAX_LINKS; count++) fs.link(number, ROOT, name(count));
  expect(errnoOf(() => fs.link(number, ROOT, name('one more')))).toBe('EMLINK');
});

test('a rename can leave a whiteout, which belongs to the caller', () => {
  const { number } = fs.mkdir(ROOT, name('a'), 0o755, OWNER);
  fs.mkdir(ROOT, name('b'), 0o755, OWNER);
  fs.rename(ROOT, name('a'), ROOT, name('b'), RenameFlag.Whiteout, { uid: 7, gid: 8 });
  expect(fs.lookup(ROOT, name('a'))).toMatchObject({ mode: 0o020000, rdev: 0, links: 1, uid: 7, gid: 8 });
  expect([fs.lookup(ROOT, name('b'))!.number, fs.getattr(ROOT).links]).toEqual([number, 3]);
});

test('rename refuses flags that it does not know', () => {
  volume.writeFile('a', name('a'));
  for (const flags of [8, RenameFlag.Exchange | RenameFlag.NoReplace, RenameFlag.Exchange | RenameFlag.Whiteout]) {
    expect(errnoOf(() => fs.rename(ROOT, name('a'), ROOT, name('b'), flags))).toBe('EINVAL');
  }
});

test('a listing of a changing directory gives every entry that stays exactly once', () => {
  for (let index = 0; index < 2000; index++) fs.create(ROOT, name(index), 0o644, OWNER);
  const listed: string[] = [];
  for (let round = 0, cookie = 0, batch; (batch = fs.readdir(ROOT, cookie, 7)).length > 0; round++) {
    listed.push(...batch.map((entry) => `${entry.name}`));
    cookie = batch.at(-1)!.cookie;
    fs.unlink(ROOT, name(2 * round + 1));
    fs.create(ROOT, name(`new${round}`), 0o644, OWNER);
    fs.create(ROOT, name('temporary'), 0o644, OWNER);
    fs.rename(ROOT, name('temporary'), ROOT, name(2 * round));
  }
  expect(listed.slice(0, 2)).toEqual(['.', '..']);
  expect(new Set(listed).size).toBe(listed.length);
  expect(listed.filter((text) => Number(text) % 2 === 0)).toHaveLength(1000);
});

test('names with one hash share a bucket, and keep their places as others go', () => {
  const directories = new Directories(volume.store, () => 7);
  const inode = fs.getattr(ROOT);
  volume.store.operate('grow', () => {
    for (let index = 0; index < 16; index++)
      directories.put(ROOT, directories.find(ROOT, name(index)), name(index), inode);
    expect(directories.find(ROOT, name(16))).toEqual({ position: -1, inode: 0 });
    directories.remove(ROOT, directories.find(ROOT, name(3)));
    expect(directories.find(ROOT, name(15))).toEqual({ position: 7 * 16 + 15, inode: ROOT });
    expect(directories.find(ROOT, name(16))).toEqual({ position: 7 * 16 + 3, inode: 0 });
    for (let index = 0; index < 16; index++) directories.remove(ROOT, directories.find(ROOT, name(index)));
  });
});

test('the hash is HalfSipHash-2-4', () => {
  const hash = nameHasher(Buffer.from([0, 1, 2, 3, 4, 5, 6, 7]));
  const lowBits = (hex: string) => Buffer.from(hex, 'hex').readUIntLE(0, 6) % 2 ** 44;
  expect(hash(Buffer.alloc(0))).toBe(lowBits('218d1f59b9b83cc8'));
  expect(hash(Buffer.from([0]))).toBe(lowBits('be552412f8387315'));
});

test('an unlinked file stays usable until the last forget', () => {
  const number = volume.writeFile('a', Buffer.alloc(400_000, 1));
  for (let count = 0; count < 3; count++) fs.retain(number);
  fs.forget(number, 1);
  fs.unlink(ROOT, name('a'));
  const { freeBlocks } = fs.statfs();
  fs.forget(number, 1);
  expect(fs.write(number, 0, name('still here'))).toBe(10);
  fs.forget(number, 1);
  expect(errnoOf(() => fs.getattr(number))).toBe('ESTALE');
  expect(fs.statfs().freeBlocks).toBeGreaterThan(freeBlocks + 97);
});

test('the next writable mount frees an orphan that a crash left', () => {
  const number = volume.writeFile('a', name('contents'));
  fs.retain(number);
  fs.unlink(ROOT, name('a'));
  fs.fsync();
  volume.device.loseUnflushed();
  expect(volume.mount({ readOnly: true }).fs.getattr(number).links).toBe(0);
  expect(errnoOf(() => volume.mount().fs.getattr(number))).toBe('ESTALE');
});

test('a read-only mount refuses every change, and writes nothing', () => {
  const number = volume.writeFile('a', name('contents'));
  ({ fs } = volume.unmount().mount({ readOnly: true }));
  const changes = [
    () => fs.write(number, 0, name('x')),
    () => fs.fallocate(number, 0, 2 ** 40),
    () => fs.setattr(number, { size: 0 }),
    () => fs.unlink(ROOT, name('a')),
    () => fs.mkdir(ROOT, name('b'), 0o755, OWNER),
  ];
  expect(changes.map(errnoOf)).toEqual(changes.map(() => 'EROFS'));
  expect(volume.readFile(number)).toEqual(name('contents'));
  expect(volume.device.writtenBytes).toBe(0);
});
