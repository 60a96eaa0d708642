// `npm start`: a tour. Makes a volume, puts it under load, and shows where the written bytes went.
import { formatSize } from '../dist/base/size.js';
import { formatCount } from '../dist/cli/output/text.js';
import { installSystemPackages, LOAD_TOOLS } from '../scripts/lib/setup.js';
import { fio } from './lib/fio.js';
import { postmark } from './lib/postmark.js';
import { varve, withVolume } from './lib/volume.js';

const OWN_VOLUME = `
To mount a volume of your own:
  mkdir mnt
  node bin/varve.js mount vol.img mnt --create 4G
  node bin/varve.js stats mnt
  node bin/varve.js umount mnt`;

installSystemPackages(LOAD_TOOLS);
const step = (title: string, measure: () => string) => {
  process.stdout.write(title.padEnd(52));
  console.log(measure());
};

await withVolume({ size: '256M' }, ({ directory }) => {
  console.log(`Mounted a new 256 MiB volume on ${directory}\n`);
  const file = { filename: 'file', size: '160m', fallocate: 'none', end_fsync: 1 };
  step('fio: write a 160 MiB file', () => {
    const { write } = fio(directory, { ...file, rw: 'write', bs: '1m' });
    return `${formatSize(write.bw_bytes)}/s`;
  });
  step('fio: overwrite 256 MiB of it, 4 KiB at a time', () => {
    const skewed = { random_distribution: 'zipf:0.9', norandommap: 1, io_size: '256m' };
    const { write } = fio(directory, { ...file, rw: 'randwrite', bs: '4k', ...skewed });
    return `${formatCount(write.iops)} writes/s`;
  });
  step('postmark: 5,000 transactions on 500 files', () => {
    const { transactionsPerSecond } = postmark(directory, { files: 500, transactions: 5000 });
    return `${formatCount(transactionsPerSecond)} transactions/s\n`;
  });
  varve(['zones', directory, '--map'], { stdio: 'inherit' });
  console.log();
  varve(['stats', directory], { stdio: 'inherit' });
});
console.log(`\nUnmounted and removed it.\n${OWN_VOLUME}`);
