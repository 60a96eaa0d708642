// The whole engine under the programs that its users judge it with.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { fio } from '../../bench/lib/fio.js';
import { postmark } from '../../bench/lib/postmark.js';
import { runVarve } from '../cli/run-varve.js';
import { lacks } from '../tools.js';
import { lacksFuse, makeVolume, shell, succeed } from './fixture.js';
import { lacksFuseNative } from './variants.js';

const VERIFIED = { rw: 'randwrite', bsrange: '4k-64k', verify: 'crc32c' };

describe.skipIf(lacksFuse() || lacks('fio', 'postmark'))('under load', () => {
  test('fio and postmark run through collection, splits, cleansing and the journal, and every byte is counted', () => {
    const volume = makeVolume({ size: '256M', zoneSize: '1M' }).mount('cache=1M');
    const job = { ...VERIFIED, size: '160m' };
    // Each pass has an order of its own. In the same order, whole zones die together, and nothing is ever copied.
    for (const randseed of [1, 2, 3])
      expect(fio(volume.directory, { ...job, randseed }).write.io_bytes).toBe(160 * 2 ** 20);
    postmark(volume.directory, { files: 2000, transactions: 5000 });
    volume.remount();
    expect(fio(volume.directory, { ...job, randseed: 3, verify_only: 1 }).read.io_bytes).toBe(160 * 2 ** 20);

    const { writes, index, cache, delayedWrites, placement } = JSON.parse(
      succeed(runVarve(['stats', volume.directory, '--json'])),
    );
    for (const count of [writes.gcBytes, index.nodeSplits, index.cleansings, cache.hits, delayedWrites.runs]) {
      expect(count).toBeGreaterThan(0);
    }
    expect(placement.classes.filter(({ writtenBytes }) => writtenBytes > 0).length).toBeGreaterThanOrEqual(3);
    const { dataBytes, gcBytes, indexBytes, journalBytes, otherBytes } = writes;
    expect(dataBytes + gcBytes + indexBytes + journalBytes + otherBytes).toBe(writes.deviceBytes);
  });

  test.skipIf(lacksFuseNative())(
    'fuse-native passes fio and postmark, and each driver reads what the other wrote',
    () => {
      const volume = makeVolume().mount();
      const job = { ...VERIFIED, size: '16m', fallocate: 'none' };
      const verifiedBytes = (name) => fio(volume.directory, { ...job, name, verify_only: 1 }).read.io_bytes;
      fio(volume.directory, { ...job, name: 'kernel' });
      volume.remount('driver=fuse-native');
      expect(verifiedBytes('kernel')).toBe(16 * 2 ** 20);
      fio(volume.directory, { ...job, name: 'native', loops: 3 });
      postmark(volume.directory, { files: 200, transactions: 1000 });
      volume.remount('driver=kernel');
      expect(verifiedBytes('native')).toBe(16 * 2 ** 20);
    },
  );
});

describe.skipIf(lacksFuse())('a copy of a tree', () => {
  test('has the same contents, modes, link targets and mtimes after a remount', () => {
    const source = ['/usr/include/linux', '/usr/share/perl5', '/usr/share/doc'].find((path) => fs.existsSync(path));
    const volume = makeVolume({ size: '1G' }).mount();
    volume.run('cp -a "$1" copy', { words: [source] });
    volume.remount();
    volume.run('diff -r --no-dereference "$1" copy', { words: [source] });
    const listing = (cwd) => succeed(shell("find . -printf '%p %y %m %l %T@\\n' | sort", { cwd }));
    expect(listing(volume.path('copy'))).toBe(listing(source));
  });
});
