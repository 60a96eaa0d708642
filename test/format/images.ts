// The images that releases wrote, each with the listing that the release itself made of it.
import fs from 'node:fs';
import { join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { openDevice } from '../../src/zns/open-device.js';
import { scratchFolder } from '../scratch.js';

const beside = (name) => fs.readFileSync(new URL(name, import.meta.url));

export function contentsOf(name) {
  return beside(`${name}.txt`).toString().trimEnd().split('\n');
}

export function unpack(name) {
  const path = join(scratchFolder(), `${name}.img`);
  fs.writeFileSync(path, brotliDecompressSync(beside(`${name}.img.br`)));
  return path;
}

/** The same zones, on a device whose power can be cut. */
export function inMemory(name) {
  const image = openDevice(unpack(name), { readOnly: true });
  const { geometry } = image;
  const device = new MemoryDevice(geometry);
  for (let zone = 0; zone < geometry.zoneCount; zone++) {
    const bytes = Buffer.alloc(image.report(zone).writtenBlocks * 4096);
    if (bytes.length === 0) continue;
    image.read(zone * geometry.zoneSizeBlocks, bytes);
    device.append(zone, bytes);
  }
  image.release();
  device.flush();
  device.restart();
  return device;
}
