import fs from 'node:fs';
import { expect, test } from 'vitest';
import { IS_ROOT, until } from './fixture.js';
import * as sys from './system-calls.js';
import { errnoOf, withFile } from './system-calls.js';
import { onEachMount } from './variants.js';

onEachMount(({ at, run, remount, volume, isNative }) => {
  test('link counts follow names and subdirectories', () => {
    run('mkdir -p a/b a/c d; echo one > f; ln f g; ln f a/h; rm g; mv a/c d/');
    expect(run('stat -c %h a d f a/h')).toBe('3\n3\n2\n2\n');
    fs.appendFileSync(at('a/h'), 'two\n');
    expect(fs.readFileSync(at('f'), 'utf8')).toBe('one\ntwo\n');
    expect(fs.statSync(at('f')).ino).toBe(fs.statSync(at('a/h')).ino);
  });

  test('refusals have their usual errno', () => {
    run('mkdir -p full/inner empty; touch file');
    expect(errnoOf(() => fs.rmdirSync(at('full')))).toBe('ENOTEMPTY');
    expect(errnoOf(() => fs.renameSync(at('empty'), at('full')))).toBe('ENOTEMPTY');
    expect(errnoOf(() => fs.renameSync(at('file'), at('empty')))).toBe('EISDIR');
    expect(errnoOf(() => fs.mkdirSync(at('file')))).toBe('EEXIST');
    expect(errnoOf(() => fs.writeFileSync(at('n'.repeat(255)), ''))).toBe('no error');
    expect(errnoOf(() => fs.writeFileSync(at('n'.repeat(256)), ''))).toBe('ENAMETOOLONG');
    expect(errnoOf(() => fs.statSync(at('n'.repeat(256))))).toBe('ENAMETOOLONG');
  });

  test('names are bytes, and symlinks keep the longest target', () => {
    const names = [
      [0xff, 0xfe],
      [0xfe, 0xff],
      [0xef, 0xbf, 0xbd],
      [0x0a, 0x01],
    ].map((bytes) => Buffer.from(bytes));
    const pathOf = (name) => Buffer.concat([Buffer.from(at('odd/')), name]);
    fs.mkdirSync(at('odd'));
    fs.writeFileSync(at('odd/first'), names[0]);
    fs.renameSync(at('odd/first'), pathOf(names[0]));
    for (const name of names.slice(1)) fs.writeFileSync(pathOf(name), name);
    fs.symlinkSync('t'.repeat(4095), at('long'));
    remount();
    expect(fs.readdirSync(at('odd'), 'buffer').sort(Buffer.compare)).toEqual(names.toSorted(Buffer.compare));
    for (const name of names) expect(fs.readFileSync(pathOf(name))).toEqual(name);
    expect(fs.readlinkSync(at('long'))).toBe('t'.repeat(4095));
  });

  test.skipIf(!IS_ROOT)('FIFOs, sockets and device nodes work, and are listed with their types', () => {
    run('mkfifo fifo; mknod zero c 1 5; mknod disk b 259 70000; ln -s fifo link');
    run(`${process.execPath} -e "require('net').createServer().listen('socket', () => process.reallyExit(0))"`);
    expect(run('echo piped > fifo & cat fifo; head -c 3 zero')).toBe('piped\n\0\0\0');
    expect(run("stat -c '%t %T' disk")).toBe('103 11170\n');
    expect(run("find . -mindepth 1 -printf '%f %y\\n' | sort")).toBe('disk b\nfifo p\nlink l\nsocket s\nzero c\n');
  });

  test.skipIf(isNative)('a directory that was listed and then moved lists its new parent', () => {
    run('mkdir -p from/folder to; ls -a from/folder; mv from/folder to');
    expect(sys.withFile(at('to/folder'), 'r', sys.listedInodes)['..']).toBe(fs.statSync(at('to')).ino);
  });

  test('rename honours its flags, or refuses them', () => {
    run('echo a > a; mkdir b');
    expect(errnoOf(() => sys.rename(at('a'), at('b'), sys.NOREPLACE))).toBe('EEXIST');
    expect(errnoOf(() => sys.rename(at('a'), at('b'), sys.EXCHANGE))).toBe(isNative ? 'EINVAL' : 'no error');
    if (isNative) return;
    sys.rename(at('b'), at('c'), sys.NOREPLACE);
    remount();
    expect(run('ls -p; cat c')).toBe('a/\nc\na\n');
  });

  test('an unlinked file stays usable while open, and is freed when closed', async () => {
    const usedBytes = () => volume().stats().space.usedBytes;
    const before = usedBytes();
    withFile(at('doomed'), 'w+', (descriptor) => {
      fs.unlinkSync(at('doomed'));
      fs.writeSync(descriptor, Buffer.alloc(2 ** 21, 7));
      fs.fsyncSync(descriptor);
      fs.fchmodSync(descriptor, 0o600);
      expect(fs.fstatSync(descriptor)).toMatchObject({ size: 2 ** 21, nlink: 0 });
      expect(sys.readAt(descriptor, 2 ** 21 - 2, 9)).toEqual(Buffer.from([7, 7]));
      expect(usedBytes()).toBeGreaterThan(before + 2 ** 20);
    });
    await until(() => usedBytes() < before + 2 ** 20);
    expect(fs.readdirSync(at())).toEqual([]);
  });

  test.skipIf(isNative)('a file made with O_TMPFILE can be given a name', () => {
    withFile(at(), sys.O_TMPFILE | fs.constants.O_RDWR, (descriptor) => {
      fs.writeSync(descriptor, 'kept');
      expect(fs.fstatSync(descriptor).nlink).toBe(0);
      sys.linkOpenFile(descriptor, at('named'));
    });
    withFile(at(), sys.O_TMPFILE | fs.constants.O_RDWR, (descriptor) => fs.writeSync(descriptor, 'dropped'));
    remount();
    expect(run('stat -c "%n %h" *; cat named')).toBe('named 1\nkept');
  });

  test('a directory listed while it changes gives every entry that stays exactly once', () => {
    const nameOf = (kind, index) => `${kind}-${'x'.repeat(index % 90)}${index}`;
    const staying = Array.from({ length: 700 }, (_, index) => nameOf('stays', index));
    staying.forEach((name, index) => [name, nameOf('goes', index)].forEach((made) => fs.writeFileSync(at(made), '')));
    const listing = fs.opendirSync(at(), { bufferSize: 1 });
    const seen = [];
    for (let entry, index = 0; (entry = listing.readSync()); index++) {
      seen.push(entry.name);
      if (index >= staying.length) continue;
      fs.renameSync(at(nameOf('goes', index)), at(nameOf('comes', index)));
    }
    listing.closeSync();
    expect(seen.filter((name) => name.startsWith('stays')).sort()).toEqual(staying.sort());
  });
});
