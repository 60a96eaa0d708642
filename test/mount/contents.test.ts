import fs from 'node:fs';
import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { KIB, MIB, TIB } from '../../src/base/size.js';
import { lacks } from '../tools.js';
import * as sys from './system-calls.js';
import { errnoOf, readAt, withFile } from './system-calls.js';
import { onEachMount } from './variants.js';

const { O_CREAT, O_DIRECT, O_RDWR, O_SYNC } = fs.constants;

onEachMount(({ at, run, attempt, remount, volume, isNative }) => {
  const holds = (name, expected) => fs.readFileSync(at(name)).equals(expected);

  test('writes, truncations, copies, mapped stores and direct writes agree with a buffer', () => {
    const random = new Random(4);
    const model = Buffer.alloc(4 * MIB);
    let size = 0;
    const direct = fs.openSync(at('file'), O_CREAT | O_RDWR | O_DIRECT);
    withFile(at('file'), 'r+', (descriptor) => {
      const stored = (offset, data) => (size = Math.max(size, offset + data.copy(model, offset)));
      const actions = [
        (offset, data) => stored(offset, data.subarray(0, fs.writeSync(descriptor, data, 0, data.length, offset))),
        (offset) => {
          fs.ftruncateSync(descriptor, (size = offset));
          model.fill(0, size);
        },
        (offset, data) => {
          if (offset + data.length > size) return;
          sys.writeMapped(descriptor, size, offset, data)();
          stored(offset, data);
        },
        (offset, data) => {
          const blocks = sys.alignedBuffer(8 * KIB).fill(data);
          fs.writeSync(direct, blocks, 0, blocks.length, offset & ~4095);
          stored(offset & ~4095, blocks);
        },
        (offset, { length }) => {
          const from = random.below(size);
          if (Math.abs(from - offset) < length || size === 0) return;
          const copied = sys.copyRange(descriptor, from, descriptor, offset, length);
          stored(offset, Buffer.from(model.subarray(from, from + copied)));
        },
      ];
      for (let round = 0; round < 200; round++) {
        random.pick(actions)(random.below(2 * MIB), random.bytes(1 + random.below(random.pick([99, 9999, 1.5 * MIB]))));
        const offset = random.below(size);
        const expected = model.subarray(offset, Math.min(size, offset + 64 * KIB));
        expect(readAt(descriptor, offset, 64 * KIB).equals(expected), `round ${round}`).toBe(true);
      }
    });
    fs.closeSync(direct);
    remount();
    expect(holds('file', model.subarray(0, size))).toBe(true);
  });

  test('a sparse file of many TiB takes only its blocks', () => {
    withFile(at('sparse'), 'w+', (descriptor) => {
      fs.writeSync(descriptor, 'far', 100 * TIB - 1);
      fs.fsyncSync(descriptor);
      expect(fs.fstatSync(descriptor)).toMatchObject({ size: 100 * TIB + 2, blocks: 16 });
      expect(errnoOf(() => fs.ftruncateSync(descriptor, 1024 * TIB + 1))).toBe('EFBIG');
    });
    withFile(at('sparse'), O_DIRECT, (descriptor) => {
      const block = sys.alignedBuffer(4 * KIB);
      expect(block.toString('latin1', 0, fs.readSync(descriptor, block, 0, block.length, 100 * TIB))).toBe('ar');
    });
  });

  test.skipIf(isNative)('SEEK_DATA and SEEK_HOLE find the blocks', () => {
    withFile(at('sparse'), 'w+', (descriptor) => {
      fs.writeSync(descriptor, 'data', 5 * TIB + 10);
      fs.ftruncateSync(descriptor, 6 * TIB);
      expect(sys.lseek(descriptor, 0, sys.SEEK_DATA)).toBe(5 * TIB);
      expect(sys.lseek(descriptor, 5 * TIB, sys.SEEK_HOLE)).toBe(5 * TIB + 4 * KIB);
      expect(errnoOf(() => sys.lseek(descriptor, 5 * TIB + 4 * KIB, sys.SEEK_DATA))).toBe('ENXIO');
    });
  });

  test('a copy of a file that is still open has what was not yet written back', () => {
    const data = new Random(2).bytes(300 * KIB);
    withFile(at('open'), 'w', (descriptor) => {
      for (const offset of [0, 8 * MIB]) fs.writeSync(descriptor, data, 0, data.length, offset);
      if (!isNative) expect(sys.lseek(descriptor, 0, sys.SEEK_HOLE)).toBe(data.length);
      fs.writeSync(descriptor, data, 0, data.length, 4 * MIB);
      run(
        'for copy in 1 2 3 4 5 6; do cp open copy-$copy & done; wait; for copy in copy-*; do cmp open $copy; done; rm copy-*',
      );
    });
  });

  test('fallocate sets aside, punches and zeroes, or is refused', () => {
    const expected = Buffer.alloc(64 * KIB, 1);
    withFile(at('file'), 'w+', (descriptor) => {
      const allocate = (mode, offset, length) => sys.fallocate(descriptor, mode, offset, length);
      const sizes = () => [fs.fstatSync(descriptor).size, fs.fstatSync(descriptor).blocks * 512];
      expect(errnoOf(() => allocate(isNative ? 0 : sys.COLLAPSE_RANGE, 0, 4 * KIB))).toBe('ENOTSUP');
      if (isNative) return;
      allocate(0, 0, 64 * KIB);
      allocate(sys.KEEP_SIZE, 0, MIB);
      expect(sizes()).toEqual([64 * KIB, MIB]);
      fs.writeSync(descriptor, expected);
      allocate(sys.PUNCH_HOLE | sys.KEEP_SIZE, 100, 12 * KIB);
      allocate(sys.ZERO_RANGE, 30 * KIB, 9 * KIB);
      expect(sizes()).toEqual([64 * KIB, MIB - 8 * KIB]);
      expect(holds('file', expected.fill(0, 100, 100 + 12 * KIB).fill(0, 30 * KIB, 39 * KIB))).toBe(true);
      expect(errnoOf(() => allocate(0, 0, TIB))).toBe('ENOSPC');
    });
  });

  test('appends from several processes all land', () => {
    run('for writer in 1 2 3; do (for line in $(seq 100); do echo $writer-$line >> log; done) & done; wait');
    expect(run('sort -u log | wc -l; wc -l < log')).toBe('300\n300\n');
  });

  test('a write under O_SYNC is committed before it returns', () => {
    withFile(at('synced'), O_CREAT | O_RDWR | O_SYNC, (descriptor) => {
      const before = volume().stats().delayedWrites.runs;
      for (let count = 0; count < 5; count++) fs.writeSync(descriptor, 'x');
      expect(volume().stats().delayedWrites.runs).toBeGreaterThanOrEqual(before + 5);
    });
  });

  test.skipIf(lacks('fio'))('so is a queued direct write, which the kernel follows with no fsync', () => {
    run('dd if=/dev/zero of=queued bs=4k count=20 conv=fsync status=none');
    const before = volume().stats().delayedWrites.runs;
    run('fio --name=job --filename=queued --size=80k --rw=write --ioengine=libaio --direct=1 --sync=dsync');
    expect(volume().stats().delayedWrites.runs).toBeGreaterThanOrEqual(before + 20);
  });

  test('locks exclude each other', () => {
    const EXCLUSIVE_NOW = 2 | 4;
    withFile(at('locked'), 'w', (first) =>
      withFile(at('locked'), 'w', (second) => {
        sys.flock(first, EXCLUSIVE_NOW);
        sys.lockRange(first, 0, 10);
        expect(errnoOf(() => sys.flock(second, EXCLUSIVE_NOW))).toBe('EAGAIN');
        expect(errnoOf(() => sys.lockRange(second, 9, 5))).toBe('EAGAIN');
        expect(errnoOf(() => sys.lockRange(second, 10, 5))).toBe('no error');
      }),
    );
  });

  test('programs run from the volume', () => {
    expect(run('cp /bin/sh sh; ./sh -c "echo ran"')).toBe('ran\n');
  });

  test.skipIf(isNative)(
    'a direct write that fills the volume gets ENOSPC, and a deleted file makes room at once',
    () => {
      for (const size of ['3M', '96k']) {
        const { stderr } = attempt(`dd if=/dev/urandom of=direct bs=${size} iflag=fullblock oflag=direct`);
        expect(stderr).toMatch('No space left');
      }
      run('truncate -s -1M direct');
      const data = new Random(3).bytes(64 * KIB);
      for (let round = 0; round < 20; round++) {
        withFile(at('old'), 'w', (descriptor) => {
          for (let end = 0; errnoOf(() => sys.fallocate(descriptor, 0, end, 32 * KIB)) !== 'ENOSPC';) end += 32 * KIB;
        });
        withFile(at('direct'), 'r+', (descriptor) => {
          const { size } = fs.fstatSync(descriptor);
          fs.unlinkSync(at('old'));
          expect(fs.writeSync(descriptor, data, 0, data.length, size)).toBe(data.length);
          fs.ftruncateSync(descriptor, size);
        });
      }
      run('rm direct');
    },
  );

  test('a full volume says so, and takes data again after a delete', async () => {
    const fill = () =>
      withFile(at('filler'), 'w', (descriptor) => {
        for (const random = new Random(1); ; fs.fsyncSync(descriptor))
          fs.writeSync(descriptor, random.bytes(3 * MIB + 5));
      });
    expect(errnoOf(fill)).toBe('ENOSPC');
    expect(fs.statfsSync(at()).bavail).toBeLessThan(fs.statfsSync(at()).blocks * 0.03);
    fs.rmSync(at('filler'));
    run('head -c 5M /dev/urandom > again; sync again; rm again');
  });
});
