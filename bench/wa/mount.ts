// Write amplification through a mount, with every byte that reaches the device counted.
import { say } from '../../scripts/lib/run.js';
import { fio } from '../lib/fio.js';
import { printTable } from '../lib/table.js';
import { growthOf, type Volume, withVolume } from '../lib/volume.js';

const DISTRIBUTIONS = ['random', 'zipf:0.8', 'zipf:1.01'];

export async function measureMount({ parent }: { parent: string }) {
  const rows = [];
  for (const distribution of DISTRIBUTIONS) {
    say(`Overwriting a file through a mount: ${distribution}`);
    const making = { size: '1G', mkfs: ['--zone-size', '4M'], parent };
    rows.push(await withVolume(making, (volume) => overwrite(volume, distribution)));
  }
  return rows;
}

function overwrite(volume: Volume, distribution: string) {
  const file = { filename: 'file', size: '640m', end_fsync: 1 };
  const random = { ...file, rw: 'randwrite', bs: '4k', direct: 1, norandommap: 1, io_size: '1536m' };
  const run = (randseed: number) =>
    fio(volume.directory, { ...random, randseed, random_distribution: distribution }).write.io_bytes;
  fio(volume.directory, { ...file, rw: 'write', bs: '1m' });
  run(1);
  const before = volume.stats().writes;
  const fioBytes = run(2);
  const writes = growthOf(before, volume.stats().writes);
  return {
    distribution,
    writes,
    writeAmplification: writes.deviceBytes / fioBytes,
    dataAmplification: (writes.dataBytes + writes.gcBytes) / fioBytes,
    overheadShare: (writes.indexBytes + writes.journalBytes + writes.otherBytes) / writes.deviceBytes,
  };
}

export function printMount(rows: ReturnType<typeof overwrite>[]): void {
  printTable(
    ['Through a mount', 'Data blocks alone', 'Every byte', 'Index, journal, padding'],
    rows.map(({ distribution, dataAmplification, writeAmplification, overheadShare }) => [
      distribution,
      dataAmplification.toFixed(3),
      writeAmplification.toFixed(3),
      `${(100 * overheadShare).toFixed(1)}%`,
    ]),
  );
}
