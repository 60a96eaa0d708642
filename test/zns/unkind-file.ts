import type { Random } from '../../src/base/random.js';
import type { HostFile } from '../../src/zns/host-file.js';

const SECTOR = 512;

/** A host file with a page cache. At a power cut, each sector keeps any one of the versions written since a sync. */
export class UnkindFile implements HostFile {
  /** Sees each call that changes the file, and may throw. */
  onCall: ((call: 'write' | 'sync' | 'punch') => void) | undefined;
  readonly calls = { read: 0, write: 0, sync: 0, punch: 0, startWriteBack: 0, writtenBytes: 0 };
  readonly bytes: Buffer;
  /** For each unsynced sector, the durable version and then those that have been written over. */
  readonly #earlier = new Map<number, Buffer[]>();
  readonly #allocated = new Set<number>();

  constructor(size: number) {
    this.bytes = Buffer.alloc(size);
  }

  size = () => this.bytes.length;
  allocatedBytes = () => 0;
  prefetch = () => {};
  startWriteBack = () => void this.calls.startWriteBack++;
  close() {}

  read(position: number, into: Buffer, bytes: number) {
    this.calls.read++;
    this.bytes.copy(into, 0, position, position + bytes);
  }

  write(position: number, data: Buffer) {
    this.#begin('write');
    this.calls.writtenBytes += data.length;
    this.#put(position, data);
  }

  punch(position: number, bytes: number) {
    this.#begin('punch');
    for (const start of this.#allocated) {
      if (start >= position && start < position + bytes) this.#put(start, Buffer.alloc(SECTOR));
    }
  }

  sync() {
    this.#begin('sync');
    this.#earlier.clear();
  }

  powerCut(random: Random) {
    const lossRate = random.pick([0.02, 0.5, 1]);
    for (const [position, versions] of this.#earlier) {
      if (random.chance(lossRate)) random.pick(versions).copy(this.bytes, position);
    }
    this.#earlier.clear();
  }

  #begin(call: 'write' | 'sync' | 'punch') {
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
