import { expect } from 'vitest';
import { Random } from '../../src/base/random.js';
import { checkStore } from '../../src/store/check/check.js';
import { Store } from '../../src/store/store.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';

export const BLOCK = 4096;

export function geometryOf(zoneCount, zoneCapacityBlocks, zoneSizeBlocks = zoneCapacityBlocks) {
  return { zoneCount, zoneSizeBlocks, zoneCapacityBlocks, maxOpenZones: 14, maxActiveZones: 14 };
}

const NOISE = new Random(2).bytes(2 * BLOCK).map((byte) => byte || 1);

/** A block that does not shrink, and that differs for each serial number. */
function blockOf(mark, serial) {
  const block = Buffer.from(NOISE.subarray(serial % BLOCK, (serial % BLOCK) + BLOCK));
  block.writeUInt32LE(serial, block.writeUInt8(mark));
  return block;
}

/** A store on the in-memory device, with a clock that moves only when told to. No data waits unless asked to. */
export class Rig {
  timeMs = 0;
  problems = [];
  #serial = 0;

  constructor({ geometry = geometryOf(96, 16), shape = { nodeBytes: 1024, groupBytes: 4096 }, ...options } = {}) {
    const random = new Random(1);
    this.options = {
      cacheBytes: 8192,
      bufferBytes: 0,
      now: () => this.timeMs,
      onProblem: (text) => this.problems.push(text),
      ...options,
    };
    this.device = new MemoryDevice(geometry);
    Store.format(this.device, { random: (bytes) => random.bytes(bytes), shape, singleCopy: options.singleCopy });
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

  /** Writes new bytes into each block, marked with `mark`. */
  write(object, block, mark, count = 1) {
    for (let at = block; at < block + count; at++) this.put(object, at * BLOCK, blockOf(mark, this.#serial++));
  }

  /** The block's mark, or 0 if it is all zeros. */
  read(object, block) {
    const bytes = this.get(object, block * BLOCK, BLOCK);
    expect(bytes.equals(bytes.at(-1) === 0 ? Buffer.alloc(BLOCK) : blockOf(bytes[0], bytes.readUInt32LE(1)))).toBe(
      true,
    );
    return bytes[0];
  }

  put(object, offset, data) {
    for (let at = 0, { writeBytes } = this.store.limits; at < data.length; at += writeBytes) {
      this.change((store) => store.write(object, offset + at, data.subarray(at, at + writeBytes)));
    }
  }

  get(object, offset, length) {
    const bytes = Buffer.alloc(length, 0xee);
    this.store.read(object, offset, bytes);
    return bytes;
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
