// The filesystems in the race. Each gets an image of the same size in the same folder.
import { KERNEL_EXT4, type Mounted, mountPeer, type Peer } from '../lib/peer.js';
import { mountVolume } from '../lib/volume.js';

const SIZE = '4G';

export const FUSE_PEERS = ['fuse2fs', 'lowntfs-3g'];

const varve = (options?: string) => (parent: string) => mountVolume({ size: SIZE, parent, options });
const peer = (commands: Peer) => (parent: string) => mountPeer(commands, SIZE, parent);

export const FILESYSTEMS: Record<string, (parent: string) => Mounted> = {
  varve: varve(),
  'varve, fuse-native': varve('driver=fuse-native'),
  fuse2fs: peer({ mkfs: KERNEL_EXT4.mkfs, mount: ['fuse2fs', '-o', 'big_writes,kernel_cache'] }),
  'lowntfs-3g': peer({ mkfs: ['mkntfs', '-q', '-F', '-Q'], mount: ['lowntfs-3g', '-o', 'big_writes'] }),
  'kernel ext4': peer(KERNEL_EXT4),
};
