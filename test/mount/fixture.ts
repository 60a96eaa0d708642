// A volume on a real kernel mount. It is unmounted, checked and removed when its test ends.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { ControlClient } from '../../src/fuse/control/client.js';
import { mountHolding } from '../../src/fuse/mount-table.js';
import { runVarve } from '../cli/run-varve.js';

export const IS_ROOT = process.getuid() === 0;
/** Two users who need no account. */
export const ALICE = { uid: 61001, gid: 61001 };
export const BOB = { uid: 61002, gid: 61002 };

function whyNoFuse() {
  try {
    fs.closeSync(fs.openSync('/dev/fuse', 'r+'));
  } catch (error) {
    return `/dev/fuse cannot be opened (${error.code})`;
  }
  if (spawnSync('fusermount3', ['-V']).status !== 0) return 'fusermount3 is not installed';
  if (IS_ROOT && spawnSync('unshare', ['--mount', 'true']).status !== 0) return 'root lacks CAP_SYS_ADMIN';
  return undefined;
}

/** For `skipIf`. Under `CI=true` nothing is skipped, so the tests fail. */
export function lacksFuse() {
  const reason = whyNoFuse();
  if (reason === undefined || process.env.CI === 'true') return false;
  console.warn(`skipping mount tests: ${reason}`);
  return true;
}

/** For tests that change users, or mount other things. */
export function lacksRoot() {
  if (!IS_ROOT) console.warn('skipping mount tests that need root');
  return !IS_ROOT || lacksFuse();
}

/** Runs a shell script, in which `$1` and on are `words`. */
export function shell(script, { words = [], ...options } = {}) {
  const settings = { encoding: 'utf8', timeout: 240_000, maxBuffer: 2 ** 28, ...options };
  const env = { ...process.env, LC_ALL: 'C', ...options.env };
  const { status, stdout, stderr } = spawnSync('sh', ['-ec', script, 'sh', ...words], { ...settings, env });
  return { status, stdout, stderr };
}

/** Returns the output of a command that must go well. */
export function succeed({ status, stdout, stderr }) {
  expect(status, stderr + stdout).toBe(0);
  return stdout;
}

export async function until(condition, timeoutMs = 60_000) {
  for (const deadline = Date.now() + timeoutMs; !condition(); await delay(10)) {
    if (Date.now() > deadline) throw new Error(`timed out waiting for ${condition}`);
  }
}

/** Whether all of a process's threads are gone. It may stay as a zombie. */
export function hasEnded(pid) {
  try {
    return /State:\sZ[^]*Threads:\s1\n/.test(fs.readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch {
    return true;
  }
}

export class TestVolume {
  constructor({ size = '64M', zoneSize, imageName = 'volume.img', directoryName = 'mnt', parent = tmpdir() } = {}) {
    this.folder = fs.realpathSync(fs.mkdtempSync(join(parent, 'varve-')));
    fs.chmodSync(this.folder, 0o755);
    this.image = join(this.folder, imageName);
    this.directory = join(this.folder, directoryName);
    this.logFile = join(this.folder, 'daemon.log');
    fs.mkdirSync(this.directory);
    succeed(runVarve(['mkfs', this.image, '--size', size, ...(zoneSize ? ['--zone-size', zoneSize] : [])]));
  }

  path(...names) {
    return join(this.directory, ...names);
  }

  get isMounted() {
    return mountHolding(this.directory)?.directory === this.directory;
  }

  /** `options` is what follows `-o`. Left out, it is as last time. */
  mount(options = this.options ?? 'defaults') {
    this.options = options;
    succeed(runVarve(['mount', this.image, this.directory, '--log-file', this.logFile, '-o', options]));
    return this;
  }

  unmount() {
    const result = runVarve(['umount', this.directory]);
    succeed(result);
    // A mount namespace that another test has just made holds a copy of every mount.
    if (result.stderr.includes('mount namespace')) spawnSync('flock', ['--wait', '120', this.image, 'true']);
  }

  remount(options) {
    this.unmount();
    this.mount(options);
  }

  get control() {
    return ControlClient.holding(this.directory);
  }

  stats() {
    return this.control.stats();
  }

  /** Leaves the mount dead. */
  async kill() {
    const pid = this.control.pid();
    process.kill(pid, 'SIGKILL');
    await until(() => hasEnded(pid));
  }

  /** Flips a bit of these bytes, which must be in the image as they are. */
  damage(bytes) {
    const position = fs.readFileSync(this.image).indexOf(bytes);
    expect(position).toBeGreaterThan(0);
    const descriptor = fs.openSync(this.image, 'r+');
    fs.writeSync(descriptor, Buffer.of(bytes[0] ^ 1), 0, 1, position);
    fs.closeSync(descriptor);
    this.damaged = true;
  }

  log() {
    const text = fs.existsSync(this.logFile) ? fs.readFileSync(this.logFile, 'utf8') : '';
    return text.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []));
  }

  /** Runs a script in the mount, which must go well. */
  run(script, options) {
    return succeed(this.attempt(script, options));
  }

  attempt(script, options) {
    return shell(script, { cwd: this.directory, ...options });
  }

  /** With `damaged` set, neither the log nor the image need be clean. */
  remove() {
    try {
      if (this.isMounted) this.unmount();
      if (this.damaged) return;
      expect(this.log().filter(({ level }) => level >= 50)).toEqual([]);
      succeed(runVarve(['fsck', this.image]));
    } finally {
      if (this.isMounted) spawnSync('fusermount3', ['-uz', this.directory]);
      fs.rmSync(this.folder, { recursive: true });
    }
  }
}

/** A new volume, not yet mounted, for the test that is running. */
export function makeVolume(options) {
  const volume = new TestVolume(options);
  onTestFinished(() => volume.remove());
  return volume;
}
