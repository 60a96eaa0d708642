import { describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/run.js';
import { lacks } from '../tools.js';
import { lacksRoot, makeVolume, shell, succeed, until } from './fixture.js';
import { onEachMount } from './variants.js';

describe.skipIf(lacks('git', 'sqlite3', 'rsync', 'setfacl', 'setfattr'))('real programs', () => {
  onEachMount(({ run, isNative }) => {
    const copySource = () => run('cp -a "$1/src/base" tree', { words: [ROOT] });

    test('git clones, collects and checks', () => {
      copySource();
      const git = 'git -c user.name=test -c user.email=test@example.org -c commit.gpgsign=false';
      run(`cd tree; git init -q; git add .; ${git} commit -qm first; cd ..; git clone -q --no-local tree clone`);
      expect(run('cd clone; git gc -q; git fsck --full --strict; git status --short; diff -r -x .git . ../tree')).toBe(
        '',
      );
    });

    test('SQLite in WAL mode takes two writers', () => {
      const insert = 'insert into t select randomblob(500) from generate_series(1, 40);';
      const writer = `yes '${insert}' | head -25 | sqlite3 -bail -cmd '.timeout 60000' db`;
      expect(run("sqlite3 db 'pragma journal_mode=wal; create table t(v); create index i on t(v)'")).toBe('wal\n');
      run(`${writer} & ${writer}; wait $!`);
      expect(run("sqlite3 db 'pragma integrity_check; select count(*) from t'")).toBe('ok\n2000\n');
    });

    test('rsync has nothing to do the second time, and tar finds no difference', () => {
      copySource();
      run('cd tree; ln size.ts hard; ln -s size.ts soft; setfattr -n user.k -v v hard; setfacl -m u:7:r -m d:g:8:x .');
      expect(run('rsync -aHAX tree/ copy; rsync -aHAXi tree/ copy')).toBe('');
      // tar sets a modification time alone, which libfuse 2 drops.
      if (isNative) return;
      run('tar --xattrs --acls --format=posix -cf t.tar tree; mkdir out; tar --xattrs --acls -xpf t.tar -C out');
      expect(run('tar -df t.tar -C out; rsync -aHAXin tree/ out/tree')).toBe('');
    });
  });
});

describe.skipIf(lacksRoot() || lacks('losetup', 'mkfs.ext4'))('a file as a disk', () => {
  test('carries ext4 on a loop device, and fstrim turns its blocks into garbage', async () => {
    const volume = makeVolume({ size: '256M' }).mount();
    const loop = volume.run('truncate -s 1G disk; losetup --find --show disk').trim();
    const onHost = (script) => succeed(shell(script, { cwd: volume.folder, words: [loop] }));
    const liveBytes = () => volume.stats().placement.classes.reduce((sum, { liveBytes }) => sum + liveBytes, 0);
    try {
      onHost('mkfs.ext4 -q -J size=4 "$1"; mkdir ext4; mount "$1" ext4');
      onHost('head -c 40M /dev/urandom > data; cp data ext4/dropped; cp data ext4/kept; sync -f ext4');
      const before = liveBytes();
      onHost('rm ext4/dropped; sync -f ext4; fstrim ext4');
      await until(() => liveBytes() < before - 38 * 2 ** 20);
      onHost('umount ext4; e2fsck -fn "$1"; mount "$1" ext4; cmp data ext4/kept');
    } finally {
      onHost('umount ext4 || true; losetup -d "$1"');
      await until(() => onHost('losetup --list').includes(volume.directory) === false);
    }
  });
});
