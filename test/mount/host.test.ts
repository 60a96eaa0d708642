// An image on a host that has little room.
import { describe, expect, test } from 'vitest';
import { lacksRoot, makeVolume } from './fixture.js';
import { inNamespace } from './namespace.js';

const SMALL_HOST = `mkdir host; mount -t tmpfs -o size=48M tmpfs host; varve mount host/v.img mnt --create 256M > /dev/null
  taken() { du -m host/v.img | cut -f1; }; fill() { cat /dev/zero > host/other 2> /dev/null || true; };`;

describe.skipIf(lacksRoot())('a small host', () => {
  test('gets room back from gc on the image, though every zone is partly live', () => {
    const script = `${SMALL_HOST}
      for n in $(seq 140); do head -c 240K /dev/urandom > mnt/live$n; done
      sync mnt; truncate -s 40K mnt/live*; cat mnt/live* | cksum; varve umount mnt; fill
      taken; varve gc host/v.img > /dev/null; taken
      varve mount host/v.img mnt; cat mnt/live* | cksum; head -c 10M /dev/urandom > mnt/new; varve umount mnt
      varve fsck host/v.img > /dev/null`;
    const [sumBefore, before, after, sumAfter] = inNamespace(makeVolume(), script).split('\n');
    expect(Number(before)).toBeGreaterThan(32);
    expect(Number(after)).toBeLessThan(16);
    expect(sumAfter).toBe(sumBefore);
  });

  test('is not filled by dead zones', () => {
    const script = `${SMALL_HOST}
      for n in $(seq 12); do dd if=/dev/urandom of=mnt/file bs=1M count=12 conv=fsync status=none; done
      varve umount mnt; taken`;
    expect(Number(inNamespace(makeVolume(), script))).toBeLessThan(32);
  });

  test('that the volume has filled still lets it be mounted, emptied and written', () => {
    const script = `${SMALL_HOST}
      dd if=/dev/urandom of=mnt/old bs=1M count=20 conv=fsync status=none
      dd if=/dev/urandom of=mnt/more bs=1M count=60 conv=fsync 2> /dev/null || echo failed
      varve umount mnt 2> /dev/null || true; fill
      varve mount host/v.img mnt; rm -f mnt/*; varve gc mnt > /dev/null
      dd if=/dev/urandom of=mnt/new bs=1M count=10 conv=fsync status=none; varve umount mnt; echo written`;
    expect(inNamespace(makeVolume(), script)).toBe('failed\nwritten\n');
  });
});
