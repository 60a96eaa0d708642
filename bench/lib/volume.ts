import type { SpawnSyncOptions } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { MountStats } from '../../dist/fuse/control/protocol.js';
import { ROOT, run } from '../../scripts/lib/run.js';

export const MOUNT_TOOLS = { fusermount3: 'fuse3', 'libzstd.so.1': 'libzstd1' };

interface VolumeOptions {
  readonly size: string;
  /** Further flags, such as `['--zone-size', '1M']`. */
  readonly mkfs?: readonly string[];
  readonly parent?: string;
  /** What follows `-o`. */
  readonly options?: string | undefined;
}

/** Only a mounted volume has the daemon's figures. */
type Stats = MountStats & { savings?: Record<string, number> };

/** npm runs a script in the package's folder, not in the user's. */
export function userPath(path: string): string {
  return resolve(process.env.INIT_CWD ?? '.', path);
}

/** By how much each counter has grown. */
export function growthOf<Key extends string>(before: Record<Key, number>, after: Record<Key, number>) {
  const keys = Object.keys(after) as Key[];
  return Object.fromEntries(keys.map((key) => [key, after[key] - before[key]])) as Record<Key, number>;
}

/** Runs this checkout's `varve`, and returns its output. */
export function varve(words: string[], options?: Pick<SpawnSyncOptions, 'stdio' | 'input'>): string {
  return run(process.execPath, [join(ROOT, 'bin/varve.js'), ...words], options);
}

/** A volume in a new folder under `parent`. */
export class Volume {
  readonly image: string;
  readonly directory: string;
  readonly #folder: string;
  #isMounted = false;

  constructor({ size, mkfs = [], parent = tmpdir() }: VolumeOptions) {
    this.#folder = mkdtempSync(join(parent, 'varve-'));
    this.image = join(this.#folder, 'volume.img');
    this.directory = join(this.#folder, 'mnt');
    try {
      mkdirSync(this.directory);
      varve(['mkfs', this.image, '--size', size, ...mkfs]);
    } catch (error) {
      this.remove();
      throw error;
    }
  }

  mount(options?: string): void {
    varve(['mount', this.image, this.directory, ...(options ? ['-o', options] : [])]);
    this.#isMounted = true;
  }

  unmount(): void {
    varve(['umount', this.directory]);
    this.#isMounted = false;
  }

  stats(): Stats {
    return JSON.parse(varve(['stats', this.#isMounted ? this.directory : this.image, '--json']));
  }

  remove(): void {
    if (this.#isMounted) this.unmount();
    rmSync(this.#folder, { recursive: true });
  }
}

export function mountVolume(making: VolumeOptions): Volume {
  const volume = new Volume(making);
  try {
    volume.mount(making.options);
  } catch (error) {
    volume.remove();
    throw error;
  }
  return volume;
}

/** Makes and mounts a volume, hands it to `use`, and removes it whatever happens. */
export async function withVolume<Result>(
  making: VolumeOptions,
  use: (volume: Volume) => Result | Promise<Result>,
): Promise<Result> {
  const volume = mountVolume(making);
  try {
    return await use(volume);
  } finally {
    volume.remove();
  }
}
