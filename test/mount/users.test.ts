import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { lacks } from '../tools.js';
import { ALICE, BOB, lacksRoot } from './fixture.js';
import * as sys from './system-calls.js';
import { onEachMount } from './variants.js';

describe.skipIf(lacksRoot() || lacks('setfacl', 'setfattr'))('with allow_other', () => {
  onEachMount(define, { except: 'fuse-native' });
});

/** CAP_NET_RAW. */
const CAPABILITY = '0100000200200000000000000000000000000000';
const GIVE_CAPABILITY = `setfattr -n security.capability -v 0x${CAPABILITY} file`;

function define({ at, run, attempt, remount }) {
  const refusal = (script, user) => attempt(script, user).stderr.trim().split(': ').at(-1);

  test('files belong to whoever made them, and modes are enforced', () => {
    run('umask 077; echo secret > file; mkdir folder; touch folder/inner', ALICE);
    expect(run("stat -c '%u %g' file folder/inner")).toBe(`${ALICE.uid} ${ALICE.gid}\n`.repeat(2));
    expect(refusal('cat file', BOB)).toBe('Permission denied');
    expect(refusal('stat folder/inner', BOB)).toBe('Permission denied');
    expect(refusal('chmod 777 file', BOB)).toBe('Operation not permitted');
    expect(refusal(`chown ${BOB.uid} file`, ALICE)).toBe('Operation not permitted');
  });

  test('a sticky directory keeps users from each other', () => {
    run('chmod +t .');
    run('touch file', ALICE);
    expect(refusal('rm -f file', BOB)).toBe('Operation not permitted');
    run('rm file', ALICE);
  });

  test('a set-gid directory hands its group on', () => {
    run('chgrp 4242 .; chmod g+s .');
    expect(run("umask 022; touch file; mkdir folder; stat -c '%g %a' *", ALICE)).toBe('4242 644\n4242 2755\n');
  });

  test.each([
    ['a write', 'echo more >> file'],
    ['a direct write', 'dd if=/dev/zero of=file bs=4k count=1 oflag=direct conv=notrunc'],
    ['a truncation', 'truncate -s 1 file'],
    ['an open that truncates', ': > file'],
    ['a punched hole', 'fallocate -p -l 2 file'],
  ])('%s by another user drops the set-id bits, and by root does not', (_, change) => {
    run('echo text > file; chmod 6777 file');
    expect(run(`${change}; stat -c %a file`)).toBe('6777\n');
    expect(run(`${change}; stat -c %a file`, BOB)).toBe('777\n');

    run(`chmod 6777 file; ${GIVE_CAPABILITY}`);
    expect(run(`${change}; stat -c %a file; getfattr -m security file`)).toBe('6777\n');
    expect(run(`setpriv --bounding-set -fsetid sh -c '${change}'; stat -c %a file`)).toBe('777\n');

    // Without group execute, the set-gid bit stays for members of the group.
    run('chmod 6666 file');
    expect(run(`setpriv --reuid ${BOB.uid} --regid ${BOB.gid} --groups 0 sh -c '${change}'; stat -c %a file`)).toBe(
      '2666\n',
    );
    expect(run(`${change}; stat -c %a file`, BOB)).toBe('666\n');
  });

  test('a capability outlives the writing back of older pages', () => {
    sys.withFile(at('file'), 'w+', (descriptor) => {
      fs.writeSync(descriptor, 'text');
      const unmap = sys.writeMapped(descriptor, 4, 0, Buffer.from('n'));
      sys.setxattr(at('file'), 'security.capability', Buffer.from(CAPABILITY, 'hex'));
      unmap();
    });
    remount();
    expect(sys.listxattr(at('file'))).toEqual(['security.capability']);
  });

  test('a change of owner drops the set-id bits, but nobody else can by changing nothing', () => {
    run('touch file; chmod 6755 file');
    attempt('chown "" file', BOB);
    expect(run('stat -c %a file')).toBe('6755\n');
    expect(run(`chown "" file; stat -c %a file; chmod 6755 file; chown ${BOB.uid} file; stat -c %a file`)).toBe(
      '755\n755\n',
    );
  });

  test('a set-uid program runs as its owner', () => {
    run(`cp /usr/bin/id id; chown ${ALICE.uid} id; chmod 4755 id`);
    expect(run('./id -u', BOB)).toBe(`${ALICE.uid}\n`);
  });

  test('an ACL lets one user in, and follows chmod', () => {
    run(`echo shared > file; chmod 600 file; setfacl -m u:${ALICE.uid}:r file`);
    expect(run('cat file; stat -c %a file', ALICE)).toBe('shared\n640\n');
    expect(refusal('cat file', BOB)).toBe('Permission denied');
    run('chmod g-r file');
    expect(refusal('cat file', ALICE)).toBe('Permission denied');
  });

  test('a default ACL is inherited, in place of the umask', () => {
    run(`setfacl -d -m u:${ALICE.uid}:rwx,o::- .; umask 077; mkdir folder; echo inherited > folder/file`);
    expect(run('echo more >> folder/file; stat -c %a folder folder/file', ALICE)).toBe('770\n660\n');
    expect(refusal('ls folder', BOB)).toBe('Permission denied');
  });

  test('trusted attributes are hidden from users', () => {
    run('touch file; setfattr -n trusted.a -v 1 file; setfattr -n user.b -v 2 file');
    expect(run('getfattr -m - file | grep ^[tu]')).toBe('trusted.a\nuser.b\n');
    expect(run('getfattr -m - file | grep ^[tu]', ALICE)).toBe('user.b\n');
    expect(run('unshare -Ur getfattr -m - file | grep ^[tu]')).toBe('user.b\n');
  });

  test('any user may read the counters, but only root may collect, and extents need leave to read', () => {
    const ask = (name, path) => `getfattr --only-values -n varve.${name} ${path}`;
    run('echo secret > file; chmod 600 file');
    expect(JSON.parse(run(ask('stats', '..'), BOB)).space.usableBytes).toBeGreaterThan(0);
    expect(refusal(ask('gc:0', '..'), BOB)).toBe('Operation not permitted');
    expect(refusal(ask('extents:0:9', 'file'), BOB)).toBe('Permission denied');
  });
}
