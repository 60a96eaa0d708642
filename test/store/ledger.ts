// A store beside a plain record of what was written to it, for tests that care about single bytes.
import { expect } from 'vitest';
import { Random } from '../../src/base/random.js';
import { BLOCK, Rig } from './fixture.js';

export class Ledger extends Rig {
  random = new Random(5);
  #blocks = new Map();
  #synced = new Map();

  /** All writes go to one stream, unless the options say otherwise. */
  constructor(options = {}) {
    super({ placement: 'nosep', ...options });
    this.object = this.newObject();
  }

  get log() {
    return this.store.engine.log;
  }

  /** They do not compress, and the last is not a zero. */
  noise(length) {
    return this.random.bytes(length).fill(1, length - 1);
  }

  putInBlock(block, bytes, offset = 0) {
    this.put(this.object, block * BLOCK + offset, bytes);
    this.#blocks.set(block, Buffer.from(this.#blocks.get(block) ?? Buffer.alloc(BLOCK)));
    this.#blocks.get(block).set(bytes, offset);
  }

  putNoise(firstBlock, count, bytes = BLOCK) {
    for (let block = firstBlock; block < firstBlock + count; block++) this.putInBlock(block, this.noise(bytes));
  }

  /** `how` is `discard` or `blank`. */
  clear(firstBlock, endBlock, how = 'discard') {
    this.change((store) => store[how](this.object, firstBlock, endBlock));
    for (const block of this.#blocks.keys()) {
      if (block >= firstBlock && block < endBlock) this.#blocks.set(block, Buffer.alloc(BLOCK));
    }
  }

  sync() {
    // Dead zones are given up only so often.
    this.timeMs += 5000;
    this.store.commit();
    this.#synced = new Map(this.#blocks);
  }

  /** Mounts the device as it is, and expects what was last synced. */
  recover(options) {
    this.open(options);
    this.#blocks = new Map([...this.#blocks.keys()].map((at) => [at, this.#synced.get(at) ?? Buffer.alloc(BLOCK)]));
    this.verify();
  }

  verify() {
    const isWrong = ([block, expected]) => !this.get(this.object, block * BLOCK, BLOCK).equals(expected);
    expect([...this.#blocks].filter(isWrong).map(([block]) => block)).toEqual([]);
    this.check();
  }

  extentOf(block) {
    return this.store.extents(this.object, block, 1)[0];
  }

  /** Has the collector empty one zone, and commits. */
  collect(zone) {
    this.store.collectZone((segment) => segment.zone === zone);
    this.sync();
    expect(this.log.zones.segments[zone].liveBytes).toBe(0);
  }

  /** By how much `work` makes each of the counts of `stats().writes` grow. */
  writesOf(work) {
    const before = this.store.stats().writes;
    work();
    return Object.fromEntries(Object.entries(this.store.stats().writes).map(([key, now]) => [key, now - before[key]]));
  }
}
