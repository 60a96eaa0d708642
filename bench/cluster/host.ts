// A stand-in for a machine: its own network, name and GlusterFS state. Its brick is a folder on a varve mount.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import type { MountStats } from '../../dist/fuse/control/protocol.js';
import { ROOT, run } from '../../scripts/lib/run.js';

const SWITCH = 'switch0';
const PRIVATE_FOLDERS = ['/run', '/var/lib/glusterd', '/var/log/glusterfs'];

/** The caller's own network namespace joins the hosts. */
export function makeSwitch(): void {
  run('ip', ['link', 'add', 'name', SWITCH, 'up', 'type', 'bridge']);
}

export class Host {
  readonly name: string;
  /** From the block that is set aside for examples. */
  readonly address: string;
  readonly folder: string;
  readonly #pid: number;

  private constructor(number: number, pid: number) {
    this.name = `node${number}`;
    this.address = `192.0.2.${number}`;
    this.folder = resolve(this.name);
    this.#pid = pid;
  }

  static async start(number: number): Promise<Host> {
    const holder = spawn('unshare', ['--net', '--mount', '--uts', 'sh', '-c', 'echo; exec sleep infinity']);
    await once(holder.stdout, 'data');
    const host = new Host(number, holder.pid!);
    const peer = ['peer', 'name', 'eth0', 'netns', String(holder.pid)];
    run('ip', ['link', 'add', 'name', host.name, 'up', 'master', SWITCH, 'type', 'veth', ...peer]);
    mkdirSync(host.folder);
    host.run(`hostname ${host.name}; ip link set lo up; ip link set eth0 up; ip address add ${host.address}/24 dev eth0
      for folder in ${PRIVATE_FOLDERS.join(' ')}; do mkdir -p $folder; mount -t tmpfs tmpfs $folder; done`);
    return host;
  }

  /** Runs a script in the host's folder. `varve` is this checkout's. */
  run(script: string): string {
    const enter = ['--target', String(this.#pid), '--net', '--mount', '--uts'];
    const prelude = 'cd "$FOLDER"; varve() { "$NODE" "$ROOT/bin/varve.js" "$@"; }';
    const env = { ...process.env, FOLDER: this.folder, NODE: process.execPath, ROOT, XDG_STATE_HOME: this.folder };
    return run('nsenter', [...enter, 'sh', '-ec', `${prelude}\n${script}`], { env, timeout: 600_000 });
  }

  stats(): MountStats {
    return JSON.parse(this.run('sync mnt; varve stats mnt --json'));
  }
}
