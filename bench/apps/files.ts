// Loads that write plain files.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run } from '../../scripts/lib/run.js';
import { fio, type FioOptions } from '../lib/fio.js';
import { postmark } from '../lib/postmark.js';
import type { Load, Scene } from './load.js';

/** 2,000 log lines of 100 bytes, each synced. */
export const append: Load = {
  prepare:
    ({ directory, random }) =>
    () => {
      for (let second = 0; second < 2000; second++) {
        const time = new Date((12 * 3600 + second) * 1000).toISOString().slice(11, 19);
        const line = `${time} INFO request=${random.bytes(8).toString('hex')} GET /items/${random.below(1e6)}`;
        writeFileSync(join(directory, 'log'), `${line.padEnd(99)}\n`, { flag: 'a', flush: true });
      }
    },
};

/** 2,000 writes of 4 KiB at random places in a 64 MiB file, each synced. */
export const fsync: Load = {
  tools: { fio: 'fio' },
  prepare(scene) {
    const overwrite = fillFile(scene, '64m');
    return () => overwrite({ io_size: '8000k', fsync: 1 });
  },
};

/** Among 1,000 small files, 1,000 times over: one is replaced and another appended to, each synced. */
export const mail: Load = {
  prepare({ directory, random }) {
    const count = 1000;
    const pathOf = (number: number) => join(directory, `m${number}`);
    const message = () => random.bytes(1 + random.below(16 * 1024));
    for (let number = 0; number < count; number++) writeFileSync(pathOf(number), message());
    return () => {
      for (let round = 0; round < count; round++) {
        const replaced = pathOf(random.below(count));
        rmSync(replaced);
        writeFileSync(replaced, message(), { flag: 'wx', flush: true });
        writeFileSync(pathOf(random.below(count)), message(), { flag: 'a', flush: true });
      }
    };
  },
};

/** Unpacks this checkout's node_modules. */
export const untar: Load = {
  prepare:
    ({ directory }) =>
    () => {
      const pipeline = 'tar -C "$1" --exclude=./.cache -c . | tar -x';
      run('bash', ['-o', 'pipefail', '-c', pipeline, 'untar', join(ROOT, 'node_modules')], { cwd: directory });
    },
};

/** 20,000 transactions on 2,000 small files. */
export const postmarkSmall: Load = {
  tools: { postmark: 'postmark' },
  prepare:
    ({ directory, variant }) =>
    () =>
      postmark(directory, { files: 2000, transactions: 20_000, seed: 42 + variant }),
};

/** The same, beside a 200 MiB file whose overwrites have left garbage in every zone. */
export const postmarkAged: Load = {
  tools: { postmark: 'postmark', fio: 'fio' },
  prepare(scene) {
    fillFile(scene, '200m')({ io_size: '700m' });
    return postmarkSmall.prepare(scene);
  },
};

/** 6,000 transactions, mostly appends, on 1,600 files of up to 256 KiB. */
export const postmarkBig: Load = {
  tools: { postmark: 'postmark' },
  prepare({ directory, variant }) {
    const settings = ['size 4096 262144', 'read 65536', 'write 65536', 'buffering false', 'bias read 1'];
    return () => postmark(directory, { files: 1600, transactions: 6000, seed: 42 + variant, settings });
  },
};

/** Writes a file of random bytes, and returns the means to overwrite it at random, 4 KiB at a time. */
function fillFile({ directory, random }: Scene, size: string) {
  const job = (options: FioOptions) =>
    fio(directory, { filename: 'file', size, fallocate: 'none', randseed: random.below(2 ** 31), ...options });
  job({ rw: 'write', bs: '1m' });
  return (options: FioOptions) => job({ rw: 'randwrite', bs: '4k', norandommap: 1, ...options });
}
