import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { lacks } from '../tools.js';
import { ALICE, lacksRoot, makeVolume, until } from './fixture.js';
import * as sys from './system-calls.js';
import { onEachMount } from './variants.js';

describe.skipIf(lacksRoot() || lacks('chattr'))('file flags', () => onEachMount(define, { except: 'fuse-native' }));

test.skipIf(lacksRoot() || lacks('chattr'))('under check-open, a protected file refuses the open itself', () => {
  const volume = makeVolume().mount('check-open');
  volume.run('touch fixed log; chattr +i fixed; chattr +a log');
  const opening = (name) =>
    ['r', 'r+', 'a'].map((mode) => sys.errnoOf(() => sys.withFile(volume.path(name), mode, () => {})));
  expect(opening('fixed')).toEqual(['no error', 'EPERM', 'EPERM']);
  expect(opening('log')).toEqual(['no error', 'EPERM', 'no error']);
});

function define({ at, run, attempt, remount }) {
  const refused = (script, user) => expect(attempt(script, user).status, script).not.toBe(0);
  const flagsOf = (name) => run(`lsattr -d ${name} | cut -d' ' -f1 | tr -d -- -`).trim();

  test('statx gives a birth time that stays, and agrees with stat', () => {
    const format = '%a %u %g %s %b %h %i %t %T %x %y %z';
    run('echo text > file; mknod disk b 259 70000');
    const born = run('stat -c %w file');
    expect(fs.statSync(at('file')).birthtimeMs).toBeGreaterThan(Date.now() - 60_000);
    run('echo more >> file; touch -d @1000 file');
    remount();
    const plain = run(`stat -c '%w ${format}' --cached=never file disk`).replace(/^\S+ \S+ \S+ /gm, '');
    expect(plain).toBe(run(`stat -c '${format}' --cached=never file disk`));
    expect(run('stat -c %w file')).toBe(born);
  });

  test('an immutable file keeps what was written before, and refuses root', () => {
    sys.withFile(at('file'), 'w', (descriptor) => {
      fs.writeSync(descriptor, 'text\n');
      run('chattr +i file');
    });
    for (const script of ['echo more >> file', ': > file', 'rm -f file', 'chmod 0 file', 'chattr +d file'])
      refused(script);
    remount();
    expect([flagsOf('file'), run('cat file; chattr -i file; rm file')]).toEqual(['i', 'text\n']);
  });

  test('an append-only file takes appends alone', () => {
    run('echo one > file; chattr +a file; echo two >> file; echo three >> file; touch file');
    for (const script of ['echo x 1<> file', ': > file', 'mv file moved', 'touch -d @1 file']) refused(script);
    expect(run('cat file')).toBe('one\ntwo\nthree\n');
    remount();
    expect(run('cat file')).toBe('one\ntwo\nthree\n');
  });

  test('a store through a mapping does not get into an immutable file', async () => {
    run('echo text > file');
    const descriptor = fs.openSync(at('file'), 'r+');
    run('chattr +i file');
    sys.writeMapped(descriptor, 5, 0, Buffer.from('n'))();
    expect(sys.errnoOf(() => fs.fsyncSync(descriptor))).not.toBe('no error');
    sys.errnoOf(() => fs.closeSync(descriptor));
    await until(() => run('cat file') === 'text\n', 10_000);
  });

  test('an owner may set the harmless flags, which a new file inherits', () => {
    run('mkdir folder; chattr +dAm folder; touch folder/file', ALICE);
    expect(flagsOf('folder/file')).toBe('dAm');
    refused('chattr +i folder', ALICE);
    refused('chattr +d .', ALICE);
    expect(attempt('chattr +j folder').stderr).toMatch('not supported');
  });
}
