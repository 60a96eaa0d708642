// The daemon as a process: signals, its name, its log, and how commands find it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runVarve, VARVE } from '../cli/run-varve.js';
import { hasEnded, lacksFuse, makeVolume, shell, succeed, until } from './fixture.js';
import { errnoOf } from './system-calls.js';

const SIGRTMIN = 34;
const descriptorsOf = (pid) => fs.readdirSync(`/proc/${pid}/fd`).map((fd) => fs.readlinkSync(`/proc/${pid}/fd/${fd}`));

/** `script` runs the mount command as `"$@"`. */
function mountIn(volume, script) {
  const words = [process.execPath, VARVE, 'mount', volume.image, volume.directory, '--log-file', volume.logFile];
  succeed(shell(script, { cwd: volume.folder, words }));
  return volume.control.pid();
}

describe.skipIf(lacksFuse())('the daemon', () => {
  test.each(['SIGTERM', 'SIGQUIT', 'SIGUSR2', 'SIGALRM', 'SIGXCPU', 'SIGPWR'])(
    'on %s takes the pages that the kernel has gathered, and commits',
    async (signal) => {
      const volume = makeVolume().mount('writeback-cache,commit=3600');
      const pid = volume.control.pid();
      const held = fs.openSync(volume.path('file'), 'w');
      fs.writeSync(held, 'kept');
      process.kill(pid, signal);
      await until(() => hasEnded(pid));
      errnoOf(() => fs.closeSync(held));
      expect(volume.mount().run('cat file')).toBe('kept');
    },
  );

  test('follows a rotated log, and neither ends nor opens a socket on the signals that go with that', async () => {
    const volume = makeVolume().mount();
    const pid = volume.control.pid();
    const sockets = () => descriptorsOf(pid).filter((name) => name.startsWith('socket:'));
    const before = sockets();
    process.kill(pid, SIGRTMIN);
    for (const signal of ['SIGHUP', 'SIGUSR1']) {
      fs.renameSync(volume.logFile, `${volume.logFile}.1`);
      process.kill(pid, signal);
      await until(() => volume.log().some((line) => line.signal === signal));
    }
    expect(volume.control.pid()).toBe(pid);
    expect(sockets()).toEqual(before);
  });

  test('outlives a hang-up in the foreground, under nohup', async () => {
    const volume = makeVolume();
    const words = [process.execPath, VARVE, 'mount', '-f', volume.image, volume.directory];
    const daemon = spawn('nohup', [...words, '--log-file', volume.logFile], { stdio: 'ignore' });
    const ended = once(daemon, 'exit');
    await until(() => volume.log().length > 0);
    daemon.kill('SIGHUP');
    await until(() => volume.log().length > 1);
    volume.run('mkdir later');
    volume.unmount();
    expect(await ended).toEqual([0, null]);
  });

  test('shows as varve, leads its own session, and keeps nothing of its caller', () => {
    const volume = makeVolume();
    const pid = mountIn(volume, '"$@" 7> inherited');
    const [, name, , , , session] = fs.readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ');
    expect([name, Number(session)]).toEqual(['(varve)', pid]);
    expect(fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8')).toContain(`varve mount ${volume.image}`);
    expect(fs.readlinkSync(`/proc/${pid}/cwd`)).toBe('/');
    expect([0, 1, 2].map((fd) => fs.readlinkSync(`/proc/${pid}/fd/${fd}`))).toEqual(Array(3).fill('/dev/null'));
    expect(descriptorsOf(pid)).not.toContain(join(volume.folder, 'inherited'));
  });

  test('ends on SIGTERM with a folder of its own volume on the PATH', async () => {
    const volume = makeVolume();
    const pid = mountIn(volume, 'PATH=$PWD/mnt/bin:$PATH "$@"; echo kept > mnt/file');
    process.kill(pid, 'SIGTERM');
    await until(() => hasEnded(pid));
    expect(volume.mount().run('cat file')).toBe('kept\n');
  });

  test('is found by its image under any name, and not by another that took its path', () => {
    const volume = makeVolume().mount();
    const pidOf = (image) => JSON.parse(succeed(runVarve(['stats', image, '--json']))).pid;
    const moved = join(volume.folder, 'moved.img');
    fs.renameSync(volume.image, moved);
    succeed(runVarve(['mkfs', volume.image, '--size', '16M']));
    expect([pidOf(moved), pidOf(volume.image)]).toEqual([volume.control.pid(), null]);
    expect(runVarve(['umount', volume.image]).status).toBe(1);
    succeed(runVarve(['umount', moved]));
    expect(volume.isMounted).toBe(false);
  });
});
