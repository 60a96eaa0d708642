// Seeded loads on the filesystem. File data is fresh noise, so the store can save none of it.
import { Random } from '../base/random.js';
import { BLOCK_BYTES, MIB } from '../base/size.js';
import { ROOT } from '../fs/filesystem.js';
import type { OnProgress } from './experiment.js';
import { Noise } from './noise.js';
import { shuffled } from './shuffle.js';
import type { Volume } from './volume.js';
import { Zipf } from './zipf.js';

/** Runs on the volume that was filled, or on any copy of it. */
export type Run = (volume: Volume, onProgress: OnProgress) => void;

export interface Load {
  readonly deviceBytes: number;
  fill(volume: Volume): Run;
}

const CALLER = { uid: 0, gid: 0 };
const MIN_DEVICE_BYTES = 64 * MIB;
const OPERATIONS_PER_FSYNC = 100;

interface File {
  readonly name: Buffer;
  readonly inode: number;
  bytes: number;
}

/** As postmark does: each transaction reads or appends to one small file, and creates or deletes another. */
function postmark(scale: number): Load {
  const fileCount = Math.ceil(20_000 * scale);
  const transactions = 2 * fileCount;
  const [leastBytes, mostBytes] = [500, 10_000];
  const contents = Buffer.alloc(mostBytes);

  function create({ fs }: Volume, number: number, random: Random, noise: Noise): File {
    const name = Buffer.from(String(number));
    const inode = fs.create(ROOT, name, 0o644, CALLER).number;
    return {
      name,
      inode,
      bytes: fs.write(inode, 0, noise.bytes(leastBytes + random.below(mostBytes - leastBytes))),
    };
  }

  function run(volume: Volume, onProgress: OnProgress, files: File[]): void {
    const { fs } = volume;
    const [random, noise] = [new Random(2), new Noise(2)];
    for (let done = 0; done < transactions; done++) {
      const file = random.pick(files);
      const { bytes } = file;
      const isRead = random.chance(0.5);
      if (isRead) fs.read(file.inode, 0, contents);
      else file.bytes += fs.write(file.inode, bytes, noise.bytes(random.below(mostBytes - bytes)));
      volume.requested(isRead ? bytes : file.bytes - bytes);
      const creates = files.length === 1 || random.chance(0.5);
      if (creates) {
        files.push(create(volume, fileCount + done, random, noise));
      } else {
        const place = random.below(files.length);
        fs.unlink(ROOT, files[place]!.name);
        files[place] = files.at(-1)!;
        files.pop();
      }
      if (volume.requested(creates ? files.at(-1)!.bytes : 0) % OPERATIONS_PER_FSYNC === 0) fs.fsync();
      onProgress(done / transactions);
    }
  }

  return {
    deviceBytes: MIN_DEVICE_BYTES + 256 * MIB * scale,
    fill(volume) {
      const [random, noise] = [new Random(1), new Noise(1)];
      const files = Array.from({ length: fileCount }, (_, number) => create(volume, number, random, noise));
      return (copy, onProgress) =>
        run(
          copy,
          onProgress,
          files.map((file) => ({ ...file })),
        );
    },
  };
}

/** A stretch of random 4 KiB requests, measured in passes over the file. A pause follows each. */
interface Phase {
  readonly passes: number;
  readonly readShare: number;
}

/** Chooses the block of each request. */
type Spread = (blockCount: number, random: Random) => (isRead: boolean) => number;

const evenly: Spread = (blockCount, random) => () => random.below(blockCount);

/** About what one index node maps. */
const REGION_BLOCKS = 256;

/** Zipf distributions over the file's regions, one for reads and one for writes, as FD-Buffer's paper has over pages. */
function byRegion(readSkew: number, writeSkew: number): Spread {
  return (blockCount, random) => {
    const regions = shuffled(blockCount / REGION_BLOCKS, random);
    const [reads, writes] = [new Zipf(regions.length, readSkew), new Zipf(regions.length, writeSkew)];
    return (isRead) => regions[(isRead ? reads : writes).draw(random)]! * REGION_BLOCKS + random.below(REGION_BLOCKS);
  };
}

function randomBlocks(scale: number, phases: readonly Phase[], spread = evenly): Load {
  const mebibytes = Math.ceil(256 * scale);
  const blockCount = (mebibytes * MIB) / BLOCK_BYTES;
  const total = phases.reduce((sum, { passes }) => sum + passes * blockCount, 0);
  const read = Buffer.alloc(BLOCK_BYTES);

  function run(volume: Volume, onProgress: OnProgress, inode: number): void {
    const [random, noise] = [new Random(2), new Noise(2)];
    const nextBlock = spread(blockCount, random);
    for (const { passes, readShare } of phases) {
      for (let done = 0; done < passes * blockCount; done++) {
        const isRead = random.chance(readShare);
        const offset = nextBlock(isRead) * BLOCK_BYTES;
        if (isRead) volume.fs.read(inode, offset, read);
        else volume.fs.write(inode, offset, noise.bytes(BLOCK_BYTES));
        onProgress(volume.requested(BLOCK_BYTES) / total);
      }
      volume.pause();
    }
  }

  return {
    deviceBytes: MIN_DEVICE_BYTES + 1.5 * mebibytes * MIB,
    fill({ fs }) {
      const inode = fs.create(ROOT, Buffer.from('file'), 0o644, CALLER).number;
      const noise = new Noise(1);
      // Blocks that are written in order share map entries, so the index would start at a fraction of its later size.
      for (const block of shuffled(blockCount, new Random(1)))
        fs.write(inode, block * BLOCK_BYTES, noise.bytes(BLOCK_BYTES));
      return (copy, onProgress) => run(copy, onProgress, inode);
    },
  };
}

const BURST: Phase = { passes: 0.25, readShare: 0 };
const READS: Phase = { passes: 0.75, readShare: 1 };

/** Each takes a scale, which is 1 for the full size. */
export const LOADS = {
  postmark,
  overwrite: (scale: number) => randomBlocks(scale, [{ passes: 2.5, readShare: 0 }]),
  'mostly-reads': (scale: number) => randomBlocks(scale, [{ passes: 3, readShare: 0.9 }]),
  bursts: (scale: number) => randomBlocks(scale, [BURST, READS, BURST, BURST, BURST, READS]),
  skewed: (scale: number) => randomBlocks(scale, [{ passes: 3, readShare: 0.85 }], byRegion(0.4, 1.2)),
  'hot-writes': (scale: number) => randomBlocks(scale, [{ passes: 3, readShare: 0.5 }], byRegion(0, 1.2)),
};

export type LoadName = keyof typeof LOADS;
