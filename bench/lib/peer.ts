// Another filesystem, on an image file.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../scripts/lib/run.js';

export interface Mounted {
  readonly directory: string;
  /** Unmounts it, and deletes its image. */
  remove(): void;
}

type Command = readonly [program: string, ...flags: string[]];

export interface Peer {
  readonly mkfs: Command;
  readonly mount: Command;
}

export const KERNEL_EXT4: Peer = {
  mkfs: ['mkfs.ext4', '-q', '-b', '4096', '-E', 'lazy_itable_init=0,lazy_journal_init=0'],
  mount: ['mount', '-o', 'loop'],
};

export const KERNEL_XFS: Peer = { mkfs: ['mkfs.xfs', '-q'], mount: ['mount', '-o', 'loop'] };

/** It compresses as varve does, and keeps two copies of its metadata. */
export const KERNEL_BTRFS: Peer = {
  mkfs: ['mkfs.btrfs', '--quiet', '--metadata', 'dup'],
  mount: ['mount', '-o', 'loop,compress=zstd:1'],
};

export function mountPeer({ mkfs, mount }: Peer, size: string, parent: string): Mounted {
  const folder = mkdtempSync(join(parent, 'peer-'));
  const [image, directory] = [join(folder, 'volume.img'), join(folder, 'mnt')];
  try {
    mkdirSync(directory);
    run('truncate', ['--size', size, image]);
    run(mkfs[0], [...mkfs.slice(1), image]);
    run(mount[0], [image, directory, ...mount.slice(1)], { stdio: 'ignore' });
  } catch (error) {
    rmSync(folder, { recursive: true });
    throw error;
  }
  return {
    directory,
    remove() {
      run('umount', [directory]);
      rmSync(folder, { recursive: true });
    },
  };
}
