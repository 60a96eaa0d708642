import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT, run } from './run.js';

/** Runs this checkout's `varve`, and returns its output. */
export function varve(words, options) {
  return run(process.execPath, [join(ROOT, 'bin/varve.js'), ...words], options);
}

/** A volume in a new folder under `parent`. `mkfs` holds further flags, such as `['--zone-size', '1M']`. */
export class Volume {
  #folder;
  #isMounted = false;

  constructor({ size, mkfs = [], parent = tmpdir() }) {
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

  /** `options` is what follows `-o`. */
  mount(options) {
    varve(['mount', this.image, this.directory, ...(options ? ['-o', options] : [])]);
    this.#isMounted = true;
  }

  unmount() {
    varve(['umount', this.directory]);
    this.#isMounted = false;
  }

  stats() {
    return JSON.parse(varve(['stats', this.#isMounted ? this.directory : this.image, '--json']));
  }

  remove() {
    if (this.#isMounted) this.unmount();
    rmSync(this.#folder, { recursive: true });
  }
}

/** Makes and mounts a volume, hands it to `use`, and removes it whatever happens. */
export async function withVolume({ options, ...making }, use) {
  const volume = new Volume(making);
  try {
    volume.mount(options);
    return await use(volume);
  } finally {
    volume.remove();
  }
}
