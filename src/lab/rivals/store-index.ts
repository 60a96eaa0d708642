// varve's own index as a rival: the cells of one object in a real store, with every block that it moves counted.
import { BLOCK_BYTES, MIB } from '../../base/size.js';
import { FIRST_FREE_KIND } from '../../store/contract.js';
import type { MemoryDevice } from '../../zns/memory-device.js';
import { adopt, optionsOf, type Scheme } from '../index/schemes.js';
import { Volume } from '../volume.js';
import type { KeyIndex } from './entries.js';

const DEVICE_BYTES = 256 * MIB;
const VALUE_BYTES = 4;

export class StoreIndex implements KeyIndex {
  readonly #device: MemoryDevice = Volume.format(DEVICE_BYTES);
  readonly #object: number;
  #volume = new Volume(this.#device);
  #changesPerCommit = Infinity;
  #changes = 0;

  constructor() {
    this.#object = this.#volume.store.newObject();
  }

  /** Until this is called, it has the default cache and commits only by the clock, which loads it quickly. */
  reopen(scheme: Scheme, frameCount: number, changesPerCommit: number): void {
    this.#volume.store.close();
    this.#volume = new Volume(this.#device, { frameCount, ...optionsOf(scheme) });
    adopt(this.#volume.store, scheme);
    this.#changesPerCommit = changesPerCommit;
  }

  get counts() {
    const { height, liveBytes } = this.#volume.store.stats().index;
    const pagesWritten = this.#device.writtenBytes / BLOCK_BYTES;
    return { pagesRead: this.#device.counts.readBlocks, pagesWritten, height, liveBytes };
  }

  get(key: number): number | undefined {
    this.#volume.requested();
    return this.#volume.store.get(this.#object, FIRST_FREE_KIND, key)?.readUInt32LE();
  }

  put(key: number, value: number): void {
    const { store } = this.#volume;
    const bytes = Buffer.allocUnsafe(VALUE_BYTES);
    bytes.writeUInt32LE(value);
    store.operate('grow', () => store.put(this.#object, FIRST_FREE_KIND, key, bytes));
    this.#changed();
  }

  delete(key: number): boolean {
    const { store } = this.#volume;
    const wasThere = store.operate('keep', () => store.delete(this.#object, FIRST_FREE_KIND, key));
    this.#changed();
    return wasThere;
  }

  #changed(): void {
    this.#volume.requested();
    if (++this.#changes % this.#changesPerCommit === 0) this.#volume.store.commit();
  }
}
