// Write amplification through a mount, with every byte that reaches the device counted.
import { fio } from '../lib/fio.js';
import { say } from '../lib/run.js';
import { withVolume } from '../lib/volume.js';
import { printTable, verdict } from './table.js';

const TARGETS = { random: 2.05, 'zipf:0.8': 1.95, 'zipf:1.01': 1.6 };
const OVERHEAD_TARGET = 0.06;

export async function measureMount({ parent }) {
  const rows = [];
  for (const distribution of Object.keys(TARGETS)) {
    say(`Overwriting a file through a mount: ${distribution}`);
    const making = { size: '1G', mkfs: ['--zone-size', '4M'], parent };
    rows.push(await withVolume(making, (volume) => overwrite(volume, distribution)));
  }
  return rows;
}

function overwrite(volume, distribution) {
  const file = { filename: 'file', size: '640m', end_fsync: 1 };
  const random = { ...file, rw: 'randwrite', bs: '4k', direct: 1, norandommap: 1, io_size: '1536m' };
  const run = () => fio(volume.directory, { ...random, random_distribution: distribution }).write.io_bytes;
  fio(volume.directory, { ...file, rw: 'write', bs: '1m' });
  run();
  const before = volume.stats().writes;
  const fioBytes = run();
  const after = volume.stats().writes;
  const writes = Object.fromEntries(Object.keys(after).map((cause) => [cause, after[cause] - before[cause]]));
  return {
    distribution,
    writes,
    writeAmplification: writes.deviceBytes / fioBytes,
    dataAmplification: (writes.dataBytes + writes.gcBytes) / fioBytes,
    overheadShare: (writes.indexBytes + writes.journalBytes + writes.otherBytes) / writes.deviceBytes,
  };
}

export function printMount(rows) {
  printTable(
    ['Through a mount', 'Data blocks alone', 'Every byte', 'Target', 'Index, journal, other', 'Target'],
    rows.map(({ distribution, dataAmplification, writeAmplification, overheadShare }) => [
      distribution,
      dataAmplification.toFixed(3),
      writeAmplification.toFixed(3),
      `${TARGETS[distribution].toFixed(2)} ${verdict(writeAmplification <= TARGETS[distribution])}`,
      `${(100 * overheadShare).toFixed(1)}%`,
      `${100 * OVERHEAD_TARGET}% ${verdict(overheadShare <= OVERHEAD_TARGET)}`,
    ]),
  );
}
