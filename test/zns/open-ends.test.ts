import { describe, expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { ImageDevice } from '../../src/zns/image-device.js';
import { ImageLayout } from '../../src/zns/image-layout.js';
import { ImageTable } from '../../src/zns/image-table.js';
import { pattern } from './contract.js';
import { UnkindFile } from './unkind-file.js';

const BLOCKS = 256;
const GEOMETRY = {
  zoneCount: 2,
  zoneSizeBlocks: BLOCKS,
  zoneCapacityBlocks: BLOCKS,
  maxOpenZones: 2,
  maxActiveZones: 2,
};
const LAYOUT = new ImageLayout(GEOMETRY);

function newImage() {
  const file = new UnkindFile();
  const device = ImageDevice.create(file, GEOMETRY, 1);
  device.flush();
  return { file, device };
}

function trickle(device, blocks) {
  for (let block = 0; block < blocks; block++) {
    device.append(0, pattern(1, block));
    device.flush();
  }
}

function blocksOf(device, zone, count) {
  const bytes = Buffer.alloc(BLOCKS * 4096);
  device.read(zone * BLOCKS, bytes);
  return bytes.subarray(0, count * 4096);
}

function isOpenEnded(file) {
  const table = new ImageTable(file, LAYOUT, 1);
  table.read();
  return table.isOpenEnded(0);
}

describe('a zone that trickles under fsync', () => {
  it('hardly ever has its entry written, after a reset too, and leaves the next zone alone', () => {
    const { file, device } = newImage();
    device.append(1, pattern(1, 'next'));
    const write = file.write.bind(file);
    let tableWrites = 0;
    file.write = (position, data) => {
      tableWrites += Number(position === LAYOUT.tablePositionsOf(0)[0]);
      write(position, data);
    };
    for (let round = 0; round < 2; round++, tableWrites = 0) {
      trickle(device, BLOCKS);
      expect(tableWrites).toBeLessThan(16);
      device.reset(0);
    }
    expect(blocksOf(device, 1, 1)).toEqual(pattern(1, 'next'));
  });

  it('has an exact entry after the unmount', () => {
    const { file, device } = newImage();
    trickle(device, 20);
    expect(isOpenEnded(file)).toBe(true);
    device.release();
    expect(isOpenEnded(file)).toBe(false);
    expect(ImageDevice.open(file, 'image').report(0).writtenBlocks).toBe(20);
  });

  it('fails for good if a scrub cannot sync the zeros that its own flush has added', () => {
    const { file, device } = newImage();
    trickle(device, 7);
    device.append(0, pattern(1, 'last'));
    const calls = [];
    file.onCall = (call) => {
      if (call === 'sync' && calls.includes('sync') && calls.at(-1) === 'write') throw new Error('the host has failed');
      calls.push(call);
    };
    expect(() => device.recheck()).toThrow(/the host has failed/);
    file.onCall = undefined;
    expect(() => device.flush()).toThrow(/the host has failed/);
  });

  it('keeps a last block that the host cannot read', () => {
    const { file, device } = newImage();
    trickle(device, 20);
    const read = file.read.bind(file);
    file.read = (position, ...rest) =>
      position === LAYOUT.positionOf(0, 19) ? expect.fail() : read(position, ...rest);
    expect(ImageDevice.open(file, 'image').report(0).writtenBlocks).toBe(20);
  });

  it.each([1, 2, 3])('keeps all that was flushed through power cuts, and gains nothing, seed %i', (seed) => {
    const random = new Random(seed);
    const { file, device: first } = newImage();
    let [device, written, flushedBlocks, openEndedCuts] = [first, Buffer.alloc(0), 0, 0];
    const step = () => {
      const room = BLOCKS - written.length / 4096;
      if (room === 0) {
        device.reset(0);
        // The cuts around a reset have their own test.
        const { onCall } = file;
        file.onCall = undefined;
        device.flush();
        [file.onCall, written, flushedBlocks] = [onCall, Buffer.alloc(0), 0];
        return;
      }
      const count = Math.min(room, random.chance(0.02) ? 1 + random.below(80) : 1 + random.below(2));
      const data = pattern(count, random.below(1e9));
      if (random.chance(0.1)) data.fill(0, data.length - 4096);
      written = Buffer.concat([written, data]);
      device.append(0, data);
      if (random.chance(0.2)) return;
      if (random.chance(0.02)) device.trim();
      else if (random.chance(0.5)) device.flush();
      else if (device.postFlush()) device.awaitFlush();
      flushedBlocks = written.length / 4096;
    };
    for (let cut = 0; cut < 120; cut++) {
      let callsLeft = random.below(400);
      file.onCall = () => void (callsLeft-- <= 0 && expect.fail('the host has stopped'));
      expect(() => {
        for (;;) step();
      }).toThrow(/the host has stopped/);
      file.onCall = undefined;
      file.powerCut(random);
      openEndedCuts += Number(isOpenEnded(file));
      device = ImageDevice.open(file, 'image');
      const { writtenBlocks } = device.report(0);
      expect(writtenBlocks).toBeGreaterThanOrEqual(flushedBlocks);
      expect(writtenBlocks).toBeLessThanOrEqual(written.length / 4096);
      expect(blocksOf(device, 0, flushedBlocks).equals(written.subarray(0, flushedBlocks * 4096))).toBe(true);
      [written, flushedBlocks] = [blocksOf(device, 0, writtenBlocks), writtenBlocks];
    }
    expect(openEndedCuts).toBeGreaterThan(20);
  });
});
