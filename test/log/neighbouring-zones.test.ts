import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { Log } from '../../src/log/log.js';
import { Medium } from '../../src/log/medium.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { geometryOf } from '../fs/volume.js';

it('reads pages that run on from a full zone into its neighbour', () => {
  const log = new Log(new Medium(new MemoryDevice(geometryOf(16, 4))), Buffer.alloc(16));
  log.resume();
  const pages = new Random(1).bytes(10 * 4096);
  const addresses = log.appendIndex(pages, pages.length);
  expect(addresses[9] - addresses[0]).toBe(9);
  const read = Buffer.alloc(pages.length);
  log.read(addresses[0], read);
  expect(read.equals(pages)).toBe(true);
});
