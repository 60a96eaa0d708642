import fs from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { lacksFuse, makeVolume } from './fixture.js';
import * as sys from './system-calls.js';
import { errnoOf, getxattr, listxattr, setxattr } from './system-calls.js';
import { onEachMount } from './variants.js';

test.skipIf(lacksFuse())('under strictatime, a file that is opened and read again gets a new atime', () => {
  const volume = makeVolume().mount('strictatime');
  const times = volume.run(
    'echo text > file; for round in 1 2 3; do cat file > /dev/null; ls > /dev/null; stat -c %x file .; done',
  );
  expect(new Set(times.trim().split('\n')).size).toBe(6);
});

onEachMount(({ at, run, remount, isNative }) => {
  const stat = (name) => fs.statSync(at(name), { bigint: true });
  const nanoseconds = ([seconds, fraction]) => BigInt(seconds) * 10n ** 9n + BigInt(fraction);

  test('times keep their precision, before 1970 and after 2038', () => {
    const [atime, mtime] = isNative
      ? [
          [86400, 123e6],
          [2 ** 33, 987e6],
        ]
      : [
          [-86400, 123456789],
          [2 ** 33, 987654321],
        ];
    run('echo text > file');
    sys.setTimes(at('file'), atime, mtime);
    remount();
    expect(stat('file')).toMatchObject({ atimeNs: nanoseconds(atime), mtimeNs: nanoseconds(mtime) });
  });

  test.skipIf(isNative)('a file asks for writes of 16 KiB, and takes space by 4 KiB', () => {
    expect(run("echo text > file; sync file; stat -c '%o %b' file; stat -f -c %S .")).toBe('16384 8\n4096\n');
  });

  test.skipIf(isNative)('one time can be set alone', () => {
    run('touch -d @1000 file');
    sys.setTimes(at('file'), undefined, [2000, 0]);
    expect(run("stat -c '%X %Y' file")).toBe('1000 2000\n');
  });

  test('a write moves mtime, a chmod only ctime, and a read atime once', async () => {
    run('echo text > file; touch -d @1000 file; echo more >> file');
    const written = stat('file');
    expect(written.mtimeMs).toBeGreaterThan(Date.now() - 60_000);
    await delay(20);
    fs.chmodSync(at('file'), 0o600);
    expect(stat('file').mtimeNs).toBe(written.mtimeNs);
    expect(stat('file').ctimeNs).toBeGreaterThan(written.ctimeNs);

    const atimeAfterRead = () => (run('dd if=file iflag=direct status=none'), stat('file').atimeNs);
    await delay(20);
    const first = atimeAfterRead();
    expect(first).toBeGreaterThan(written.mtimeNs);
    await delay(20);
    expect(atimeAfterRead()).toBe(first);
  });

  test.skipIf(isNative).each([
    ['read', (descriptor) => fs.ftruncateSync(descriptor, 8192)],
    ['written', (descriptor) => fs.writeSync(descriptor, Buffer.alloc(8192, 1))],
  ])('a store to a mapped page that was %s moves mtime, unless that is set afterwards', (_, prepare) => {
    sys.withFile(at('file'), 'w+', (descriptor) => {
      prepare(descriptor);
      const unmap = sys.writeMapped(descriptor, 8192, 5, Buffer.from('first'));
      run('touch -d @1000 file');
      unmap();
      fs.fsyncSync(descriptor);
      expect(stat('file').mtimeMs).toBe(1_000_000n);
      sys.writeMapped(descriptor, 8192, 10, Buffer.from('second'))();
      expect(stat('file').mtimeMs).toBeGreaterThan(Date.now() - 60_000);
    });
    expect(fs.readFileSync(at('file')).toString('latin1', 5, 16)).toBe('firstsecond');
  });

  test.skipIf(isNative)('O_NOATIME and writing leave atime alone, and being copied moves it', () => {
    run('echo text > file; mkdir folder; touch -d @1000 file folder');
    remount();
    sys.withFile(at('folder'), fs.constants.O_NOATIME, sys.listedInodes);
    run('echo more >> file; dd if=file iflag=noatime,direct status=none');
    remount();
    expect(run('stat -c %X file folder')).toBe('1000\n1000\n');
    sys.withFile(at('file'), 'r+', (descriptor) => sys.copyRange(descriptor, 0, descriptor, 8192, 4));
    expect(stat('file').atimeMs).toBeGreaterThan(Date.now() - 60_000);
  });

  test('no more attributes are taken than can be listed', () => {
    run('touch file');
    const names = [];
    const add = (name) => (setxattr(at('file'), name, Buffer.alloc(0)), names.push(name));
    expect(errnoOf(() => Array.from({ length: 300 }, (_, index) => add(`user.${index}`.padEnd(255, 'n'))))).toBe(
      'ENOSPC',
    );
    expect(listxattr(at('file'))).toEqual(names.sort());
    expect(names).toHaveLength(256);
  });

  test('extended attributes are kept, listed and bounded', () => {
    const [file, large] = [at('file'), new Random(1).bytes(65536)];
    run('touch file');
    setxattr(file, 'user.large', large);
    setxattr(file, 'user.empty', Buffer.alloc(0));
    setxattr(file, 'user.gone', Buffer.from('soon'), sys.XATTR_CREATE);
    sys.removexattr(file, 'user.gone');
    expect(listxattr(file)).toEqual(['user.empty', 'user.large']);
    expect(getxattr(file, 'user.large').equals(large)).toBe(true);
    expect(getxattr(file, 'user.empty')).toHaveLength(0);
    expect(errnoOf(() => getxattr(file, 'user.gone'))).toBe('ENODATA');
    expect(errnoOf(() => getxattr(file, 'user.large', 100))).toBe('ERANGE');
    expect(errnoOf(() => listxattr(file, 5))).toBe('ERANGE');
    expect(errnoOf(() => setxattr(file, 'user.empty', large, sys.XATTR_CREATE))).toBe('EEXIST');
    expect(errnoOf(() => setxattr(file, 'user.other', large, sys.XATTR_REPLACE))).toBe('ENODATA');
    expect(errnoOf(() => setxattr(file, 'user.other', large))).toBe('ENOSPC');
    expect(errnoOf(() => setxattr(file, 'varve.stats', large))).toBe('ENOTSUP');
  });

  test('the umask applies to what is made', () => {
    expect(run('umask 027; touch file; mkdir folder; mkfifo pipe; stat -c %a *')).toBe('640\n750\n640\n');
  });
});
