// The filesystems in the race. Each gets an image of the same size in the same folder.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../lib/run.js';
import { Volume } from '../lib/volume.js';

const SIZE = '4G';
const EXT4 = ['mkfs.ext4', '-q', '-E', 'lazy_itable_init=0,lazy_journal_init=0'];

export const FUSE_PEERS = ['fuse2fs', 'lowntfs-3g'];

/** By name: a function that makes and mounts it, and gives its `directory` and `remove`. */
export const FILESYSTEMS = {
  varve: (parent) => varve(parent),
  'varve, fuse-native': (parent) => varve(parent, 'driver=fuse-native'),
  fuse2fs: (parent) => peer(parent, EXT4, ['fuse2fs', '-o', 'big_writes,kernel_cache']),
  'lowntfs-3g': (parent) => peer(parent, ['mkntfs', '-q', '-F', '-Q'], ['lowntfs-3g', '-o', 'big_writes']),
  'kernel ext4': (parent) => peer(parent, EXT4, ['mount', '-o', 'loop']),
};

function varve(parent, options) {
  const volume = new Volume({ size: SIZE, parent });
  try {
    volume.mount(options);
  } catch (error) {
    volume.remove();
    throw error;
  }
  return volume;
}

function peer(parent, [mkfs, ...mkfsFlags], [mount, ...mountFlags]) {
  const folder = mkdtempSync(join(parent, 'peer-'));
  const [image, directory] = [join(folder, 'volume.img'), join(folder, 'mnt')];
  try {
    mkdirSync(directory);
    run('truncate', ['--size', SIZE, image]);
    run(mkfs, [...mkfsFlags, image]);
    run(mount, [image, directory, ...mountFlags], { stdio: 'ignore' });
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
