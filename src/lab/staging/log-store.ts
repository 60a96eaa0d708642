// varve's store with its zones laid out on the paper's SSD, so that the same meter prices its every block.
import { BLOCK_BYTES, MIB } from '../../base/size.js';
import { MemoryDevice } from '../../zns/memory-device.js';
import { formatted, geometryOf, Volume } from '../volume.js';
import type { PageStore } from './block-ssd.js';
import { PatternMeter } from './patterns.js';

const MIN_DEVICE_BYTES = 128 * MIB;
/** The data fills this much of the device, so the collector has work to do. */
const FULLNESS = 0.6;

class MeteredDevice extends MemoryDevice {
  meter = new PatternMeter();

  protected override load(zone: number, offset: number, into: Buffer, count: number): void {
    super.load(zone, offset, into, count);
    this.meter.reads += count;
  }

  protected override store(zone: number, offset: number, data: Buffer): void {
    super.store(zone, offset, data);
    const address = zone * this.geometry.zoneSizeBlocks + offset;
    for (let block = 0; block < data.length / BLOCK_BYTES; block++) this.meter.write(address + block);
  }
}

export class LogStore implements PageStore {
  readonly device: MeteredDevice;
  writesPerCommit = Infinity;
  readonly #volume: Volume;
  readonly #object: number;

  constructor(pageCount: number) {
    const geometry = geometryOf(Math.max(MIN_DEVICE_BYTES, (pageCount * BLOCK_BYTES) / FULLNESS));
    this.device = formatted(new MeteredDevice(geometry, { keepEarlier: false }));
    this.#volume = new Volume(this.device);
    this.#object = this.#volume.store.newObject();
  }

  write(page: number, bytes: Buffer): void {
    const { store } = this.#volume;
    store.operate('grow', () => store.write(this.#object, page * BLOCK_BYTES, bytes));
    if (this.#volume.requested(BLOCK_BYTES) % this.writesPerCommit === 0) this.commit();
  }

  read(page: number): Buffer {
    const bytes = Buffer.allocUnsafe(BLOCK_BYTES);
    this.#volume.store.read(this.#object, page * BLOCK_BYTES, bytes);
    return bytes;
  }

  commit(): void {
    this.#volume.store.commit();
  }
}
