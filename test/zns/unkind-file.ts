import type { Random } from '../../src/base/random.js';
import type { HostFile } from '../../src/zns/host-file.js';

const SECTOR = 512;
type Call = 'write' | 'sync' | 'punch' | 'resize';

/** A host file with a page cache. At a power cut, each sector keeps any one of the versions written since a sync. */
export class UnkindFile implements HostFile {
  /** Sees each call that changes the file, and may throw. */
  onCall: ((call: Call) => void) | undefined;
  readonly calls = {
    read: 0,
    write: 0,
    sync: 0,
    punch: 0,
    resize: 0,
    dropCache: 0,
    startWriteBack: 0,
    writtenBytes: 0,
  };
  bytes = Buffer.alloc(0);
  #durableSize = 0;
  /** For each unsynced sector, the durable version and then those that have been written over. */
  readonly #earlier = new Map<number, Buffer[]>();
  readonly #allocated = new Set<number>();

  size = () => this.bytes.length;
  allocatedBytes = () => 0;
  freeBytes = () => Infinity;
  allocate = () => {};
  relock = () => true;
  dropCache = () => void this.calls.dropCache++;
  prefetch = () => {};
  startWriteBack = () => void this.calls.startWriteBack++;
  close() {}

  read(position: number, into: Buffer, bytes: number) {
    this.calls.read++;
    if (position + bytes > this.bytes.length) throw new Error('the file has been cut off');
    this.bytes.copy(into, 0, position, position + bytes);
  }

  write(position: number, data: Buffer) {
    this.#begin('write');
    this.calls.writtenBytes += data.length;
    if (position + data.length > this.bytes.length) this.#setSize(position + data.length);
    this.#put(position, data);
  }

  resize(bytes: number) {
    this.#begin('resize');
    this.#setSize(bytes);
  }

  punch(position: number, bytes: number) {
    this.#begin('punch');
    for (const start of this.#allocated) {
      if (start < position || start >= Math.min(position + bytes, this.bytes.length)) continue;
      this.#put(start, Buffer.alloc(SECTOR));
      this.#allocated.delete(start);
    }
  }

  sync() {
    this.#begin('sync');
    this.#durableSize = this.bytes.length;
    this.#earlier.clear();
  }

  /** It does nothing until it is waited for. */
  postSync = () => ({ isDone: false, wait: () => this.sync() });

  powerCut(random: Random) {
    const lossRate = random.pick([0.02, 0.5, 1]);
    for (const [position, versions] of this.#earlier) {
      if (position < this.bytes.length && random.chance(lossRate)) random.pick(versions).copy(this.bytes, position);
    }
    if (this.#durableSize !== this.bytes.length && random.chance(0.5)) this.#setSize(this.#durableSize);
    this.#durableSize = this.bytes.length;
    this.#earlier.clear();
  }

  #setSize(bytes: number) {
    this.bytes = Buffer.concat([this.bytes], bytes);
  }

  #begin(call: Call) {
    this.onCall?.(call);
    this.calls[call]++;
  }

  #put(position: number, data: Buffer) {
    for (let start = position; start < position + data.length; start += SECTOR) {
      this.#allocated.add(start);
      const versions = this.#earlier.get(start) ?? [];
      this.#earlier.set(start, [...versions, Buffer.from(this.bytes.subarray(start, start + SECTOR))]);
    }
    data.copy(this.bytes, position);
  }
}
