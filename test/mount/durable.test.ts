// Whatever tells a user that data is safe has committed. No timer commits here, and the daemon gets no time afterwards.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { runVarve } from '../cli/run-varve.js';
import { lacksFuse, lacksRoot, makeVolume, succeed } from './fixture.js';
import { inNamespace } from './namespace.js';
import { errnoOf } from './system-calls.js';

describe.skipIf(lacksFuse())('a kill loses nothing', () => {
  test.each([
    ['sync', 'echo more >> old', 'cat old', 'old\nmore\n'],
    ['sync', 'chmod 604 old', 'stat -c %a old', '604\n'],
    ['sync', 'truncate -s 1 old', 'cat old', 'o'],
    ['sync', 'mkdir new', 'ls', 'new\nold\n'],
    ['dirsync', 'mv old new', 'ls', 'new\n'],
    ['dirsync', 'ln -s old new', 'ls', 'new\nold\n'],
    ['dirsync', 'rm old', 'ls', ''],
  ])('under %s, after %s', async (option, change, look, seen) => {
    const volume = makeVolume().mount(`${option},commit=3600`);
    volume.run(`echo old > old; sync old; ${change}`);
    await volume.kill();
    volume.remount();
    expect(volume.run(look)).toBe(seen);
  });
});

test.skipIf(lacksFuse())('a read-only mount that met damage has lost nothing, and unmounts without complaint', () => {
  const volume = makeVolume().mount();
  volume.run('head -c 4096 /dev/urandom > file');
  const data = fs.readFileSync(volume.path('file'));
  volume.unmount();
  volume.damage(data);
  expect(volume.mount('ro').attempt('cat file').stderr).toContain('Input/output error');
  expect(runVarve(['umount', volume.directory])).toMatchObject({ status: 0, stderr: '' });
});

describe.skipIf(lacksRoot())('a copy of the image has it all', () => {
  test.each([
    ['blkdev', 'sync -f mnt'],
    ['blkdev,writeback-cache', 'sync -f mnt'],
    ['blkdev', 'umount mnt'],
    ['defaults', 'helpers; umount mnt'],
    ['driver=fuse-native', 'helpers; umount mnt'],
    ['writeback-cache', 'helpers; exec 3< mnt/file; umount -l mnt'],
    ['defaults', 'helpers; exec 3< mnt/file; umount -r mnt 2> /dev/null'],
    ['writeback-cache', 'helpers; mount -o remount,ro mnt'],
    ['driver=fuse-native', 'varve mount mnt -o remount,ro'],
  ])('under %s, after %s', (options, finish) => {
    const script = `varve mount volume.img mnt -o commit=3600,${options}; pid=$(daemon)
      echo kept > mnt/file; ${finish}
      kill -STOP $pid 2> /dev/null || true; cp volume.img copy.img; kill -CONT $pid 2> /dev/null || true
      exec 3<&-; umount -i mnt 2> /dev/null || true
      varve mount copy.img mnt -o ro; cat mnt/file; varve umount mnt`;
    expect(inNamespace(makeVolume(), script)).toBe('kept\n');
  });
});

describe.skipIf(lacksRoot())('a remount', () => {
  const remount = (volume, options) => runVarve(['mount', volume.directory, '-o', `remount,${options}`]);

  test('to ro waits for writers to leave, and then the image stays as it is', () => {
    const volume = makeVolume().mount();
    const held = fs.openSync(volume.path('file'), 'w');
    expect(remount(volume, 'ro').stderr).toContain('open for writing');
    fs.writeSync(held, 'text');
    fs.closeSync(held);
    succeed(remount(volume, 'ro'));
    const before = fs.readFileSync(volume.image);
    expect(errnoOf(() => fs.unlinkSync(volume.path('file')))).toBe('EROFS');
    expect(volume.run('cat file')).toBe('text');
    volume.unmount();
    expect(fs.readFileSync(volume.image).equals(before)).toBe(true);
  });

  test('to rw is refused while another reads the image', () => {
    const volume = makeVolume().mount('ro');
    const other = `${volume.folder}/other`;
    fs.mkdirSync(other);
    succeed(runVarve(['mount', volume.image, other, '-o', 'ro,log-level=silent']));
    const { stderr } = remount(volume, 'rw');
    succeed(runVarve(['umount', other]));
    expect(stderr).toContain('is reading the image');
    expect(errnoOf(() => fs.mkdirSync(volume.path('new')))).toBe('EROFS');
    succeed(remount(volume, 'rw'));
    volume.run('mkdir new');
  });
});
