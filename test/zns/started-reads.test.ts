import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Random } from '../../src/base/random.js';
import { DiskFile } from '../../src/zns/host-file.js';
import { ImageDevice } from '../../src/zns/image-device.js';
import { StartedReads } from '../../src/zns/started-reads.js';
import { isCached } from '../../src/zns/system-calls.js';
import { pattern } from './contract.js';

const GEOMETRY = { zoneCount: 4, zoneSizeBlocks: 256, zoneCapacityBlocks: 256, maxOpenZones: 4, maxActiveZones: 4 };

function newFile() {
  const folder = fs.mkdtempSync(join(tmpdir(), 'varve-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  return fs.openSync(join(folder, 'file'), 'w+');
}

describe('reads that were started', () => {
  it('give the right bytes in any order, however many there are, or else nothing', ({ skip }) => {
    const [random, file] = [new Random(1), newFile()];
    const bytes = random.bytes(300 * 4096);
    fs.writeSync(file, bytes);
    const reads = StartedReads.create(file);
    onTestFinished(() => (reads?.close(), fs.closeSync(file)));
    skip(reads === undefined, 'this kernel has no asynchronous I/O');
    const into = Buffer.alloc(8192);
    for (let block = 0; block < 300; block++) reads.start(block * 4096, 8192);
    const taken = Array.from({ length: 300 }, (_, at) => (at * 7) % 300).filter((block) => {
      if (!reads.take(block * 4096, into, 8192)) return false;
      expect(into.equals(bytes.subarray(block * 4096, (block + 2) * 4096))).toBe(true);
      return true;
    });
    // The oldest have lost their slots, and the last runs past the end of the file.
    expect([Math.min(...taken), Math.max(...taken), taken.length]).toEqual([172, 298, 127]);
  });

  it('spare a cold image its plain read, and never outlive what they read', ({ skip }) => {
    const descriptor = newFile();
    const file = new DiskFile(descriptor);
    const device = ImageDevice.create(file, GEOMETRY, 1);
    onTestFinished(() => (vi.restoreAllMocks(), device.release()));
    const read = (address) => {
      const block = Buffer.alloc(4096);
      device.read(address, block);
      return block;
    };
    device.append(0, pattern(2, 'old'));
    device.flush();
    file.dropCache();
    skip(isCached(descriptor, 0, 2 ** 22) !== false, 'this host cannot show that its cache is cold');
    // The later starts send the earlier ones, and taking the last waits for them.
    for (const address of [1, 2, 1, 2, 0]) device.startRead(address, 1);
    const plainRead = vi.spyOn(fs, 'readSync');
    expect(read(0)).toEqual(pattern(2, 'old').subarray(0, 4096));
    expect(plainRead).not.toHaveBeenCalled();

    device.append(0, pattern(1, 'later'));
    expect(read(2)).toEqual(pattern(1, 'later'));
    device.reset(0);
    device.append(0, pattern(2, 'new'));
    expect(read(1)).toEqual(pattern(2, 'new').subarray(4096));
  });
});
