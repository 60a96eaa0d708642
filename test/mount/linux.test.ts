// What the rest of Linux builds on a filesystem: overlays, id-mapped mounts, file handles and fstrim.
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MIB } from '../../src/base/size.js';
import { lacks } from '../tools.js';
import { ALICE, BOB, lacksRoot, makeVolume, shell, until } from './fixture.js';
import { inNamespace } from './namespace.js';
import * as sys from './system-calls.js';

const [major, minor] = fs.readFileSync('/proc/sys/kernel/osrelease', 'utf8').split('.').map(Number);

describe.skipIf(lacksRoot())('as root', () => {
  test('an overlay has both its layers on the volume, and keeps deletions and renames', () => {
    const volume = makeVolume().mount('allow_other');
    volume.run('mkdir -p lower/folder upper work ../merged; echo a > lower/a; echo b > lower/b; touch lower/folder/c');
    const inOverlay = (script) =>
      volume.run('unshare --mount sh -ec "$1"', {
        words: [
          `mount -t overlay overlay -o lowerdir=lower,upperdir=upper,workdir=work ../merged; cd ../merged; ${script}`,
        ],
      });
    inOverlay('mv a moved; echo more >> moved; rm b; rm -r folder; mkdir folder');
    volume.remount();
    expect(inOverlay('find . | sort; cat moved')).toBe('.\n./folder\n./moved\na\nmore\n');
    expect(volume.run("stat -c '%F %t:%T' upper/a")).toBe('character special file 0:0\n');
  });

  test.skipIf(major * 100 + minor < 612)(
    'an id-mapped mount stores the mapped owner, and checks access by it',
    async () => {
      const volume = makeVolume().mount('allow_other');
      const view = join(volume.folder, 'view');
      volume.run('mkdir ../view; chown 1000:1000 .');
      const holder = spawn('unshare', ['--user', 'sleep', '60']);
      onTestFinished(() => holder.kill());
      await until(() => fs.readFileSync(`/proc/${holder.pid}/uid_map`, 'utf8') === '');
      for (const map of ['uid_map', 'gid_map']) fs.writeFileSync(`/proc/${holder.pid}/${map}`, `1000 ${ALICE.uid} 2`);
      sys.mountIdMapped(volume.directory, view, holder.pid);
      try {
        const made = shell('echo text > file; chmod 4666 file; stat -c %u file', { cwd: view, ...ALICE });
        expect(made.stdout).toBe(`${ALICE.uid}\n`);
        expect(shell('fallocate -l 9999 file; touch other', { cwd: view, ...BOB }).stderr).toMatch(/other.*denied/);
      } finally {
        shell('umount "$1"', { words: [view] });
      }
      expect(volume.run("stat -c '%u %g %a' file")).toBe('1000 1000 666\n');
    },
  );

  test('umount(8) takes a bind mount away without a word, unless it is asked for one', () => {
    const script = `helpers; mkdir view; varve mount volume.img mnt
      mount --bind mnt view; umount view 2>&1; echo quiet
      mount --bind mnt view; umount -v view 2>&1; umount mnt`;
    expect(inNamespace(makeVolume(), script)).toMatch(/^quiet\n.*still mounted on/);
  });

  test('a mount waits for an unmount of the same volume that is under way', () => {
    const script = `varve mount volume.img mnt; echo text > mnt/file
      (sleep 1; umount -i mnt) & varve mount volume.img mnt; wait; cat mnt/file; varve umount mnt`;
    expect(inNamespace(makeVolume(), script)).toBe('text\n');
  });

  test('the handle of a file that a crash took back does not open the next to get its number', async () => {
    const volume = makeVolume().mount('commit=300');
    const inode = volume.run('touch lost; stat -c %i lost');
    const handle = sys.handleOf(volume.path('lost'));
    await volume.kill();
    shell('umount "$1"', { words: [volume.directory] });
    expect(volume.mount().run('touch next; stat -c %i next')).toBe(inode);
    expect(sys.errnoOf(() => sys.withFile(volume.directory, 'r', (mount) => sys.openHandle(mount, handle, 0)))).toBe(
      'ESTALE',
    );
  });

  test('a file handle outlives renames and mounts, but not its file', () => {
    const volume = makeVolume().mount();
    volume.run('mkdir -p a/b; echo text > a/b/file; touch gone');
    const [file, folder, gone] = ['a/b/file', 'a/b', 'gone'].map((name) => sys.handleOf(volume.path(name)));
    volume.run('mv a/b moved; rm gone; touch new');
    volume.remount();
    const use = (handle, action) =>
      sys.withFile(volume.directory, 'r', (mount) => {
        const descriptor = sys.openHandle(mount, handle, 0);
        try {
          return action(descriptor);
        } finally {
          fs.closeSync(descriptor);
        }
      });
    expect(use(file, (descriptor) => fs.readFileSync(descriptor, 'utf8'))).toBe('text\n');
    expect(use(folder, (descriptor) => fs.readlinkSync(`/proc/self/fd/${descriptor}`))).toBe(volume.path('moved'));
    expect(sys.errnoOf(() => use(gone, () => {}))).toBe('ESTALE');
  });

  test.skipIf(lacks('fstrim'))(
    'fstrim gives a deleted file back to the host, copies nothing, and is not for all',
    () => {
      const volume = makeVolume().mount('allow_other');
      const hostBytes = () => fs.statSync(volume.image).blocks * 512;
      volume.run('head -c 30M /dev/urandom > file; sync file');
      const before = hostBytes();
      const trimmed = Number(/(\d+) bytes/.exec(volume.run('rm file; fstrim -v .'))[1]);
      expect(trimmed).toBe(fs.statfsSync(volume.directory).bavail * 4096);
      expect(hostBytes()).toBeLessThan(before - 27 * MIB);
      expect(volume.stats().writes.gcBytes).toBe(0);
      expect(volume.attempt('fstrim .', BOB).stderr).toMatch(/not permitted/);
      expect(volume.attempt('fstrim -o 1T .').stderr).toMatch(/Invalid argument/);
    },
  );
});
