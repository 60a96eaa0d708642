import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { AllocateFlag, type Filesystem, ROOT, WriteFlag, XattrFlag } from '../../src/fs/filesystem.js';
import { MAX_FILE_BYTES } from '../../src/fs/limits.js';
import { errnoOf, OWNER, Volume } from './volume.js';

const bytes = (text: string) => Buffer.from(text);
const [ACCESS, DEFAULT] = [bytes('system.posix_acl_access'), bytes('system.posix_acl_default')];
let volume: Volume;
let fs: Filesystem;
let file: number;
const modeOf = (number: number) => fs.getattr(number).mode & 0o7777;

beforeEach(() => {
  ({ fs } = volume = Volume.format().mount());
  file = volume.writeFile('file', bytes('contents'));
});
afterEach(() => volume.finish());

/** The owner, user 1000, the group, the mask and others; or only the three that a mode has. */
function acl(...permissions: number[]): Buffer {
  const tags = permissions.length === 3 ? [1, 4, 32] : [1, 2, 4, 16, 32];
  const entries = tags.map((tag, index) => [
    tag,
    0,
    permissions[index],
    0,
    ...(tag === 2 ? [232, 3, 0, 0] : [255, 255, 255, 255]),
  ]);
  return Buffer.from([2, 0, 0, 0, ...entries.flat()]);
}

describe('times', () => {
  test.each([
    [-1, 999_999_999, -1, 999_999_999],
    [2 ** 31 + 5, 1, 2 ** 31 + 5, 1],
    [2 ** 33, 7, 2 ** 33, 7],
    [-(2 ** 40), 5, -(2 ** 31), 0],
    [2 ** 40, 5, 15_032_385_535, 0],
  ])('%i s and %i ns are kept as %i s and %i ns', (seconds, nanoseconds, keptSeconds, keptNanoseconds) => {
    fs.setattr(file, { mtime: { seconds, nanoseconds } });
    expect(volume.unmount().mount().fs.getattr(file).mtime).toEqual({
      seconds: keptSeconds,
      nanoseconds: keptNanoseconds,
    });
  });

  test.each([
    ['relatime', [true, false, true, true]],
    ['strictatime', [true, true, true, true]],
    ['noatime', [false, false, false, false]],
  ])('%s: a first read, a second, one after a write and one a day later', (atime, expected) => {
    ({ fs } = volume.unmount().mount({ atime }));
    const reads = (afterMs: number) => {
      volume.time += afterMs;
      volume.readFile(file);
      return fs.getattr(file).atime.seconds === volume.time / 1000;
    };
    const moved = [reads(1000), reads(1000)];
    fs.write(file, 0, bytes('x'));
    expect([...moved, reads(1000), reads(86_400_000)]).toEqual(expected);
  });

  test('many writes change the inode and the map with one record each a commit', () => {
    fs.fsync();
    const before = volume.store.stats().delayedWrites.records;
    for (let count = 0; count < 100; count++, volume.time++) fs.write(file, 0, Buffer.alloc(4096, count));
    fs.fsync();
    expect(volume.store.stats().delayedWrites.records - before).toBe(2);
  });
});

describe('set-id bits', () => {
  test.each([
    ['a write', () => fs.write(file, 0, bytes('x'), WriteFlag.DropSetId)],
    ['a truncation', () => fs.setattr(file, { size: 1, dropSetId: true })],
    ['fallocate', () => fs.fallocate(file, 0, 1, 0, WriteFlag.DropSetId)],
    ['a change of owner', () => fs.setattr(file, { uid: 5 })],
  ])('%s drops them, and capabilities', (_, change) => {
    for (const [mode, left] of [
      [0o6755, 0o755],
      [0o6745, 0o2745],
    ]) {
      fs.setattr(file, { mode });
      fs.setxattr(file, bytes('security.capability'), bytes('all'));
      change();
      expect([modeOf(file), fs.listxattr(file)]).toEqual([left, []]);
    }
  });

  test('a privileged write, and a change to the owner of a directory, keep them', () => {
    for (const number of [file, ROOT]) fs.setattr(number, { mode: 0o6755 });
    fs.write(file, 0, bytes('x'));
    fs.setattr(ROOT, { gid: 9, dropSetId: true });
    expect([modeOf(file), modeOf(ROOT)]).toEqual([0o6755, 0o6755]);
  });
});

describe('ACLs', () => {
  test('an access ACL and the mode follow each other', () => {
    fs.setxattr(file, ACCESS, acl(7, 6, 5, 4, 1));
    expect(modeOf(file)).toBe(0o741);
    fs.setattr(file, { mode: 0o2620 });
    expect(fs.getxattr(file, ACCESS)).toEqual(acl(6, 6, 5, 2, 0));
    fs.setxattr(file, ACCESS, acl(4, 4, 0), XattrFlag.DropSetGid);
    expect([modeOf(file), fs.getxattr(file, ACCESS)]).toEqual([0o440, undefined]);
  });

  test('a default ACL is handed down in place of the umask', () => {
    const caller = { ...OWNER, umask: 0o077 };
    expect(modeOf(fs.create(ROOT, bytes('plain'), 0o666, caller).number)).toBe(0o600);
    fs.setxattr(ROOT, DEFAULT, acl(7, 7, 5, 7, 5));
    const child = fs.create(ROOT, bytes('child'), 0o666, caller).number;
    expect([modeOf(child), fs.listxattr(child), fs.getxattr(child, ACCESS)]).toEqual([
      0o664,
      [ACCESS],
      acl(6, 7, 5, 6, 4),
    ]);
    expect(fs.getxattr(fs.mkdir(ROOT, bytes('directory'), 0o700, caller).number, DEFAULT)).toEqual(acl(7, 7, 5, 7, 5));
    expect(fs.listxattr(fs.symlink(ROOT, bytes('link'), bytes('x'), caller).number)).toEqual([]);
  });

  test('a malformed or misplaced one is refused', () => {
    expect(errnoOf(() => fs.setxattr(file, ACCESS, acl(7, 7, 7, 7, 7).subarray(0, 36)))).toBe('EINVAL');
    expect(errnoOf(() => fs.setxattr(file, ACCESS, acl(8, 0, 0)))).toBe('EINVAL');
    expect(errnoOf(() => fs.setxattr(file, DEFAULT, acl(7, 7, 7)))).toBe('EACCES');
  });
});

describe('limits and flags', () => {
  test('extended attributes', () => {
    const set = (name: string, length: number, flags = 0) =>
      errnoOf(() => fs.setxattr(file, bytes(name), Buffer.alloc(length, 1), flags));
    expect([set('user.a', 65_537), set('user.a', 65_536), set('user.b', 9000)]).toEqual(['E2BIG', undefined, 'ENOSPC']);
    expect([set('user.a', 0, XattrFlag.Create), set('user.c', 0, XattrFlag.Replace)]).toEqual(['EEXIST', 'ENODATA']);
    expect([set('other.a', 1), set('user.', 1), set('user.a', 1, 8)]).toEqual(['EOPNOTSUPP', 'EINVAL', 'EINVAL']);
    expect(set('user.'.padEnd(256, 'x'), 1)).toBe('ERANGE');
    expect(volume.unmount().mount().fs.getxattr(file, bytes('user.a'))!.equals(Buffer.alloc(65_536, 1))).toBe(true);
  });

  test('a file ends at 1 PiB', () => {
    expect(fs.write(file, MAX_FILE_BYTES - 2, bytes('last'))).toBe(2);
    expect(errnoOf(() => fs.write(file, MAX_FILE_BYTES, bytes('x')))).toBe('EFBIG');
    expect(errnoOf(() => fs.setattr(file, { size: MAX_FILE_BYTES + 1 }))).toBe('EFBIG');
    expect(errnoOf(() => fs.fallocate(file, MAX_FILE_BYTES, 1))).toBe('EFBIG');
    expect(fs.seek(file, 4096, 'data')).toBe(MAX_FILE_BYTES - 4096);
    expect(volume.unmount().mount().fs.getattr(file)).toMatchObject({ size: MAX_FILE_BYTES, blocks: 2 });
  });

  test('fallocate refuses what it cannot do, at once', () => {
    for (const mode of [AllocateFlag.PunchHole, 0x08, 0x20, 0x40]) {
      expect(errnoOf(() => fs.fallocate(file, 0, 4096, mode))).toBe('EOPNOTSUPP');
    }
    expect(errnoOf(() => fs.fallocate(file, 0, 0))).toBe('EINVAL');
    expect(errnoOf(() => fs.fallocate(file, 0, 2 ** 40))).toBe('ENOSPC');
    expect(fs.getattr(file)).toMatchObject({ size: 8, blocks: 1 });
  });

  test('preallocated blocks can be written on a full volume', () => {
    fs.fallocate(file, 0, 2 ** 20);
    expect(errnoOf(() => volume.writeFile('filler', Buffer.alloc(2 ** 26)))).toBe('ENOSPC');
    for (let offset = 0; offset < 2 ** 20; offset += 2 ** 16) {
      expect(fs.write(file, offset, Buffer.alloc(2 ** 16, 1))).toBe(2 ** 16);
    }
  });

  test('a copy onto itself is refused', () => {
    expect(errnoOf(() => fs.copyRange(file, 0, file, 2, 4))).toBe('EINVAL');
    expect(fs.copyRange(file, 0, file, 8, 100)).toBe(8);
    expect(`${volume.readFile(file)}`).toBe('contentscontents');
  });
});
