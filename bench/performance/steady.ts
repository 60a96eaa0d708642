// Random writes on a volume that is 80% full, once the collector has settled.
import { say } from '../../scripts/lib/run.js';
import { fio } from '../lib/fio.js';
import { figure, printTable } from '../lib/table.js';
import { withVolume } from '../lib/volume.js';

export function measureSteadyState({ parent }: { parent: string }) {
  return withVolume({ size: '4G', parent }, (volume) => {
    const size = Math.floor((0.8 * volume.stats().space.usableBytes) / 2 ** 20);
    const file = { filename: 'file', size: `${size}m`, fallocate: 'none', end_fsync: 1 };
    const random = { ...file, rw: 'randwrite', bs: '4k', norandommap: 1 };
    say('Filling a volume to 80%, and overwriting it until the collector settles');
    fio(volume.directory, { ...file, rw: 'write', bs: '1m' });
    fio(volume.directory, { ...random, io_size: '3g', randseed: 1 });
    const before = volume.stats().writes;
    const { write } = fio(volume.directory, { ...random, io_size: '1g', randseed: 2 });
    const after = volume.stats().writes;
    return {
      iops: write.iops,
      writeAmplification: (after.deviceBytes - before.deviceBytes) / write.io_bytes,
      medianMs: write.clat_ns.percentile['50.000000'] / 1e6,
      tailMs: write.clat_ns.percentile['99.900000'] / 1e6,
      longestMs: write.clat_ns.max / 1e6,
    };
  });
}

export function printSteadyState({
  iops,
  writeAmplification,
  medianMs,
  tailMs,
  longestMs,
}: Awaited<ReturnType<typeof measureSteadyState>>): void {
  printTable(
    ['Random writes at 80% full', 'Measured'],
    [
      ['IOPS', figure(iops)],
      ['write amplification', figure(writeAmplification)],
      ['median, ms', figure(medianMs)],
      ['99.9th percentile, ms', figure(tailMs)],
      ['longest, ms', figure(longestMs)],
    ],
  );
}
