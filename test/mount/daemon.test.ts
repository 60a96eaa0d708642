import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { MIB } from '../../src/base/size.js';
import { runVarve, VARVE } from '../cli/run-varve.js';
import { hasEnded, lacksFuse, makeVolume, shell, succeed, until } from './fixture.js';
import { errnoOf, withFile, writeMapped } from './system-calls.js';
import { lacksFuseNative } from './variants.js';

for (const [driver, lacksDriver] of [
  ['kernel', lacksFuse],
  ['fuse-native', lacksFuseNative],
]) {
  describe.skipIf(lacksDriver())(`the ${driver} daemon`, () => {
    const options = `driver=${driver},commit=3600`;

    test('unmounts on SIGINT in the foreground, and logs there', async () => {
      const volume = makeVolume();
      const daemon = spawn(process.execPath, [VARVE, 'mount', '-f', volume.image, volume.directory, '-o', options]);
      let log = '';
      daemon.stderr.on('data', (text) => (log += text));
      await until(() => log.includes('"mounted"'));
      volume.run('echo unsynced > file');
      daemon.kill('SIGINT');
      expect(await once(daemon, 'close')).toEqual([0, null]);
      expect(JSON.parse(log.trim().split('\n').at(-1)).msg).toBe('unmounted');
      expect(volume.isMounted).toBe(false);
      expect(volume.mount().run('cat file')).toBe('unsynced\n');
    });

    test('unmounts on SIGTERM while busy, with the pages that were dirty', async () => {
      const volume = makeVolume().mount(options);
      const pid = volume.control.pid();
      const held = fs.openSync(volume.path('file'), 'w+');
      fs.writeSync(held, '......');
      const unmap = writeMapped(held, 6, 0, Buffer.from('mapped'));
      expect(runVarve(['umount', volume.directory])).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/is busy/),
      });
      process.kill(pid, 'SIGTERM');
      await until(() => hasEnded(pid));
      expect(volume.isMounted).toBe(false);
      unmap();
      errnoOf(() => fs.closeSync(held));
      expect(volume.mount().run('cat file')).toBe('mapped');
    });

    test('unmounts on SIGTERM under load', async () => {
      const volume = makeVolume().mount(options);
      const { pid } = volume.stats();
      const load = spawn('sh', ['-c', 'exec 3<>file; while head -c 4096 /dev/zero 1<>/dev/fd/3; do :; done'], {
        cwd: volume.directory,
        stdio: 'ignore',
      });
      await until(() => volume.stats().writes.requestedBytes > 0);
      process.kill(pid, 'SIGTERM');
      await until(() => hasEnded(pid) && load.exitCode !== null);
      expect(volume.log().at(-1).msg).toBe('unmounted');
    });

    test('stops at a bug, and commits nothing more', async () => {
      const volume = makeVolume();
      const env = { ...process.env, NODE_OPTIONS: `--import ${new URL('planted-bug.js', import.meta.url)}` };
      succeed(
        runVarve(['mount', volume.image, volume.directory, '-o', options, '--log-file', volume.logFile], { env }),
      );
      const pid = volume.control.pid();
      volume.run('mkdir synced; sync .; mkdir unsynced');
      expect(errnoOf(() => fs.rmdirSync(volume.path('synced')))).toMatch(/ECONNABORTED|ENOTCONN/);
      await until(() => hasEnded(pid));
      expect(volume.log().at(-1)).toMatchObject({ level: 60, err: { type: 'TypeError' } });
      fs.truncateSync(volume.logFile);
      volume.remount();
      expect(volume.run('ls')).toBe('synced\n');
    });

    test('commits after a plain unmount, and the next mount waits for that', () => {
      const volume = makeVolume().mount(options);
      volume.run('head -c 8M /dev/zero > file');
      succeed(shell('fusermount3 -u "$1"', { words: [volume.directory] }));
      expect(volume.mount().run('wc -c < file')).toBe(`${8 * MIB}\n`);
    });

    test('neither wakes nor writes when idle', async () => {
      const volume = makeVolume().mount(`driver=${driver},commit=0.1`);
      volume.run('echo text > file');
      const pid = volume.control.pid();
      const activity = () => [
        /voluntary_ctxt_switches:.*/.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[0],
        fs.statSync(volume.image).mtimeMs,
        fs.readFileSync(`/proc/${pid}/schedstat`, 'utf8'),
      ];
      const staysStill = async () => {
        const before = activity();
        await delay(1500);
        expect(activity()).toEqual(before);
      };
      await expect.poll(() => staysStill().then(() => true), { timeout: 20_000 }).toBe(true);
    });

    test('takes spaces, commas and other scripts in its paths, and shows the image', () => {
      const volume = makeVolume({
        imageName: 'том, "1" \\,ro $(x).img',
        directoryName: '-마운트 a,b\\040\t"$y"',
      }).mount(options);
      volume.run('echo text > file');
      const [mount] = JSON.parse(volume.run('findmnt --json --target .')).filesystems;
      expect(mount).toMatchObject({ source: volume.image, target: volume.directory, fstype: 'fuse.varve' });
      expect(mount.options).toMatch(/^rw,nosuid,nodev,/);
      expect(volume.run('df --output=source .', { env: { LC_ALL: 'C.UTF-8' } })).toContain(volume.image);
    });

    test('writes nothing under ro, and still answers the inspectors', () => {
      const volume = makeVolume().mount();
      volume.run('head -c 10K /dev/zero > file');
      volume.unmount();
      const before = fs.readFileSync(volume.image);
      volume.mount(`driver=${driver},ro`);
      expect(volume.run('wc -c file; cat file | wc -c')).toBe('10240 file\n10240\n');
      expect(errnoOf(() => fs.mkdirSync(volume.path('new')))).toBe('EROFS');
      const { control } = volume;
      expect(control.stats()).toMatchObject({ readBytes: 10240, latency: { operations: { read: { count: 1 } } } });
      expect(control.zones().map(({ zone }) => zone)).toEqual([...Array(256).keys()]);
      expect(control.extents(volume.path('file'), 0, 9)).toMatchObject([{ firstBlock: 0, blockCount: 3 }]);
      expect(control.collect()).toThrow(/read-only/);
      volume.unmount();
      expect(fs.readFileSync(volume.image).equals(before)).toBe(true);
    });
  });
}

describe.skipIf(lacksFuse())('the control channel', () => {
  test('pages through 100,000 zones and many extents', () => {
    const volume = makeVolume({ size: '100000M', zoneSize: '1M' }).mount();
    expect(
      volume.control
        .zones()
        .map(({ zone }) => zone)
        .join(),
    ).toBe([...Array(100_000).keys()].join());
    const blocks = Array.from({ length: 600 }, (_, index) => 2 * index);
    withFile(volume.path('file'), 'w', (descriptor) =>
      blocks.forEach((block) => fs.writeSync(descriptor, 'x', block * 4096)),
    );
    expect(volume.control.extents(volume.path('file'), 0, Infinity).map(({ firstBlock }) => firstBlock)).toEqual(
      blocks,
    );
  });

  test('is left out of the latencies', () => {
    const volume = makeVolume().mount();
    expect(volume.stats().latency).toEqual(volume.stats().latency);
  });

  test('collects step by step, and the image shrinks', () => {
    const volume = makeVolume().mount();
    volume.run('head -c 30M /dev/urandom > file; sync file; truncate -s 1M file');
    const step = volume.control.collect();
    while (!step().done);
    expect(fs.statSync(volume.image).blocks * 512).toBeLessThan(8 * MIB);
  });
});

describe.skipIf(lacksFuse())('the kernel driver', () => {
  test('asks nothing to open, close, stat or miss what the kernel has seen', () => {
    const volume = makeVolume().mount();
    const look = () => volume.run('cat folder/file; stat folder/file; ls -l folder; test ! -e folder/missing');
    volume.run('mkdir folder; echo text > folder/file');
    const counts = () => {
      const { lookup, getattr, read, readdirplus, release } = volume.stats().latency.operations;
      return [lookup, getattr, read, readdirplus, release].map((operation) => operation?.count);
    };
    look();
    look();
    const before = counts();
    look();
    expect(counts()).toEqual(before);
  });

  test('takes a write of 1 MiB as one request', () => {
    const volume = makeVolume().mount();
    volume.run('dd if=/dev/zero of=file bs=1M count=4');
    expect(volume.stats().latency.operations.write.count).toBe(4);
  });
});
