// mount(8), fstab and users who are not root. Each script has a mount namespace of its own, so the host is untouched.
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/run.js';
import { ALICE, BOB, lacksRoot, makeVolume } from './fixture.js';
import { inNamespace } from './namespace.js';

describe.skipIf(lacksRoot())('the mount helper', () => {
  const INSTALL = 'overlay sbin "$(realpath /sbin)"; ln -sf "$PWD/project/mount/mount.varve" /sbin/mount.varve;';

  test('serves mount -t varve, and plain umount', () => {
    const output = inNamespace(
      makeVolume({ imageName: 'a b,c.img' }),
      `${INSTALL}
      mount -t varve -o noatime,cache=1M 'a b,c.img' mnt; echo text > mnt/file; umount mnt
      mount -t varve -o ro 'a b,c.img' mnt; cat mnt/file; findmnt -no VFS-OPTIONS mnt; umount mnt
      mount -t varve -o nonsense 'a b,c.img' mnt 2>&1 | cut -d';' -f1
      mount -t varve missing.img mnt 2>/dev/null || echo $?`,
    );
    expect(output).toBe('text\nro,nosuid,nodev,relatime\nvarve: unknown mount option "nonsense"\n32\n');
  });

  test('serves the lines of the fstab example, once', () => {
    const volume = makeVolume();
    const lines = fs.readFileSync(join(ROOT, 'mount/fstab.example'), 'utf8').match(/^\/.*/gm);
    lines.forEach((line, index) => {
      fs.writeFileSync(
        join(volume.folder, `fstab-${index}`),
        line.replace(/^\S+\s+\S+/, `${volume.image} ${volume.directory}`) + '\n',
      );
    });
    const script =
      'for table in fstab-*; do mount -T $table -a; mount -T $table -a; findmnt -no FSTYPE mnt; umount mnt; done';
    expect(inNamespace(volume, INSTALL + script)).toBe('fuse.varve\nfuse.varve\n');
  });

  test('takes -s, a security context, and the flags of every filesystem', () => {
    const output = inNamespace(
      makeVolume(),
      `${INSTALL}
      mount -s -t varve -o nonsense=1,noexec volume.img mnt; findmnt -no VFS-OPTIONS mnt; varve umount mnt
      /sbin/mount.varve volume.img mnt -o 'context="system_u:object_r:var_t:s0:c1,c2",nodiratime,nosymfollow,dirsync,lazytime'
      findmnt -no OPTIONS mnt; varve umount mnt`,
    );
    expect(output).toMatch(/^rw,nosuid,nodev,noexec,relatime\n.*nodiratime,relatime,nosymfollow,dirsync,lazytime,/);
  });

  test.each(['defaults', 'blkdev'])('remounts a volume with %s, and keeps the flags that are not named', (options) => {
    const output = inNamespace(
      makeVolume(),
      `helpers; flags() { findmnt -no VFS-OPTIONS mnt; }
      mount -t varve -o ro,noatime,cache=1M,${options} volume.img mnt
      mount -o remount,rw,noexec mnt; flags; echo text > mnt/file
      mount -o remount,ro mnt; flags; varve fsck volume.img > /dev/null
      mount -o remount,rw,exec mnt; flags; echo more >> mnt/file
      mount -o remount,cache=2M mnt 2>&1 | cut -d';' -f1
      cat mnt/file; umount mnt`,
    );
    expect(output.split('\n')).toEqual([
      'rw,nosuid,nodev,noexec,noatime',
      'ro,nosuid,nodev,noexec,noatime',
      'rw,nosuid,nodev,noatime',
      expect.stringContaining('a remount changes only'),
      'text',
      'more',
      '',
    ]);
  });
});

describe.skipIf(lacksRoot())('a user who is not root', () => {
  // fusermount3 wants the user to have a name.
  const SET_UP = `overlay etc /etc; echo alice:x:${ALICE.uid}:${ALICE.gid}::/:/bin/sh >> /etc/passwd; : > /etc/fuse.conf
    mknod -m 666 layers/fuse c 10 229; mount --bind layers/fuse /dev/fuse
    mkdir home; chown ${ALICE.uid} home mnt state; alice="as ${ALICE.uid}" bob="as ${BOB.uid}"
    $alice varve mkfs 'home/a,b.img' --size 64M > /dev/null;`;

  test.each(['kernel', 'fuse-native'])(
    'makes, mounts, inspects and unmounts with %s, and nobody else gets in',
    (driver) => {
      const output = inNamespace(
        makeVolume(),
        `${SET_UP}
      $alice varve mount 'home/a,b.img' mnt --driver ${driver}
      $alice sh -c 'echo text > mnt/file; stat -c %u mnt/file'
      $alice varve stats mnt --json | grep -c '"pid": [0-9]'; $alice varve gc mnt > /dev/null
      $bob cat mnt/file 2>&1 || $bob varve stats mnt 2>&1 | grep -c 'may not read'
      $bob varve umount mnt 2>/dev/null || echo refused
      $alice varve umount mnt; $alice varve fsck 'home/a,b.img' > /dev/null`,
      );
      expect(output).toBe(`${ALICE.uid}\n1\ncat: mnt/file: Permission denied\n1\nrefused\n`);
    },
  );

  test('is told what allow_other and /dev/fuse need', () => {
    const output = inNamespace(
      makeVolume(),
      `${SET_UP}
      $alice varve mount 'home/a,b.img' mnt -o allow_other 2>&1 || chmod 600 /dev/fuse
      $alice varve mount 'home/a,b.img' mnt 2>&1 || true`,
    );
    expect(output).toMatch(/^varve: .*user_allow_other.*\nvarve: cannot open \/dev\/fuse: permission denied; .*\n$/);
  });
});
