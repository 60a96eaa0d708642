// What a user sees of the write buffer, of compression, and of the move to the present format.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { MIB } from '../../src/base/size.js';
import { runVarve } from '../cli/run-varve.js';
import { unpack } from '../format/images.js';
import { lacksFuse, lacksRoot, makeVolume, succeed } from './fixture.js';
import { inNamespace } from './namespace.js';

const varve = (...words) => succeed(runVarve(words));
const TEXT = 'seq 1000000 | head -c 1M > text; sync text';

describe.skipIf(lacksFuse())('a mount', () => {
  test('compresses unless told not to, and info shows what a file takes', () => {
    const volume = makeVolume().mount();
    const stored = () => JSON.parse(varve('info', volume.path('text'), '--json')).storedBytes;
    volume.run(TEXT);
    expect(stored()).toBeLessThan(MIB / 2);
    expect(volume.stats().savings.compressedBytes).toBe(MIB - stored());
    volume.remount('compress=none');
    volume.run(`rm text; ${TEXT}`);
    expect(stored()).toBe(MIB);
    expect(varve('info', volume.path('text'))).toContain('stored as 1 MiB');
  });

  test.each([
    ['8M', { waitingBytes: MIB, limitBytes: 8 * MIB }, /1 MiB absorbed, .* unchanged; 1 MiB waits\n/],
    ['0', { waitingBytes: 0, limitBytes: 0 }, /0 B absorbed, .* unchanged\n/],
  ])('with buffer=%s shows what waits and what was saved', (size, buffer, line) => {
    const volume = makeVolume().mount(`buffer=${size},commit=3600`);
    volume.run('for round in 1 2; do dd if=/dev/urandom of=file bs=1M count=1 conv=notrunc; done');
    expect(volume.stats().buffer).toEqual(buffer);
    expect(varve('stats', volume.directory)).toMatch(line);
    const metrics = varve('stats', volume.directory, '--prometheus');
    expect(metrics).toContain(`reason="absorbed"} ${buffer.waitingBytes}\n`);
    expect(metrics).toContain(`varve_buffer_limit_bytes{image="${volume.image}"} ${buffer.limitBytes}\n`);
  });

  test('says once that a volume has left format 1, on standard error and in the log', () => {
    const volume = makeVolume();
    fs.copyFileSync(unpack('version-1'), volume.image);
    const said = ['ro', 'rw', 'rw'].map((option) => {
      const { stderr } = runVarve([
        'mount',
        volume.image,
        volume.directory,
        '-o',
        option,
        '--log-file',
        volume.logFile,
      ]);
      volume.unmount();
      return stderr;
    });
    expect(said).toEqual(['', expect.stringMatching(/^varve: .*from format 1 to 2.*\n$/), '']);
    expect(volume.log().filter(({ msg }) => msg.includes('from format 1'))).toHaveLength(1);
  });

  test.skipIf(lacksRoot())('says so where libzstd is missing, and still reads what was compressed', () => {
    const volume = makeVolume().mount();
    const sum = volume.run(`${TEXT}; cksum < text`);
    volume.unmount();
    const script = `for library in $(/sbin/ldconfig -p | sed -n 's/^.libzstd.so.1 .*=> //p'); do mount --bind /dev/null $library; done
      varve mount volume.img mnt 2>&1; cksum < mnt/text; varve umount mnt`;
    expect(inNamespace(volume, script)).toMatch(new RegExp(`^varve: libzstd is missing.*\n${sum}$`));
  });
});
