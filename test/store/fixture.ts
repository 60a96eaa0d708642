import { expect } from 'vitest';
import { Random } from '../../src/base/random.js';
import { checkStore } from '../../src/store/check/check.js';
import { Store } from '../../src/store/store.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';

export const BLOCK = 4096;

export function geometryOf(zoneCount, zoneCapacityBlocks, zoneSizeBlocks = zoneCapacityBlocks) {
  return { zoneCount, zoneSizeBlocks, zoneCapacityBlocks, maxOpenZones: 14, maxActiveZones: 14 };
}

/** A store on the in-memory device, with a clock that moves only when told to. */
export class Rig {
  timeMs = 0;
  problems = [];

  constructor({ geometry = geometryOf(96, 16), shape = { nodeBytes: 1024, groupBytes: 4096 }, ...options } = {}) {
    const random = new Random(1);
    this.options = {
      cacheBytes: 8192,
      now: () => this.timeMs,
      onProblem: (text) => this.problems.push(text),
      ...options,
    };
    this.device = new MemoryDevice(geometry);
    Store.format(this.device, { random: (bytes) => random.bytes(bytes), shape });
    this.open();
  }

  open(options) {
    this.store = Store.open(this.device, { ...this.options, ...options });
  }

  remount(options) {
    this.store.close();
    this.device.loseUnflushed();
    this.open(options);
  }

  crash() {
    this.device.loseUnflushed();
    this.open();
  }

  change(change) {
    return this.store.operate('keep', () => change(this.store));
  }

  newObject() {
    return this.change((store) => store.newObject());
  }

  /** Fills each block with `byte`. */
  write(object, block, byte, count = 1) {
    for (let at = block; at < block + count; at++) {
      this.change((store) => store.write(object, at * BLOCK, Buffer.alloc(BLOCK, byte)));
    }
  }

  /** The byte that the block is filled with. */
  read(object, block) {
    const bytes = Buffer.alloc(BLOCK, 0xee);
    this.store.read(object, block * BLOCK, bytes);
    expect(bytes.equals(Buffer.alloc(BLOCK, bytes[0]))).toBe(true);
    return bytes[0];
  }

  idle() {
    while (this.store.step() === 0);
  }

  check() {
    expect(checkStore(this.store).problems).toEqual([]);
    const { deviceBytes, dataBytes, gcBytes, indexBytes, journalBytes, otherBytes } = this.store.stats().writes;
    expect(dataBytes + gcBytes + indexBytes + journalBytes + otherBytes).toBe(deviceBytes);
  }
}
