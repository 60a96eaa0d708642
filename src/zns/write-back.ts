// Starts bulk writes on their way to the host's disk at once, which keeps the next flush short. Safety does not depend on it.
import { BLOCK_BYTES, MIB } from '../base/size.js';
import type { HostFile } from './host-file.js';

const WRITE_BACK_BYTES = MIB;
const LAST_WRITE_BACK_BYTES = 64 * BLOCK_BYTES;

export class WriteBack {
  readonly #file: HostFile;
  /** By zone: the bytes of the file that have been written since the last flush, and not sent. */
  readonly #unsent = new Map<number, { start: number; end: number }>();

  constructor(file: HostFile) {
    this.#file = file;
  }

  wrote(zone: number, position: number, bytes: number, fillsZone: boolean): void {
    let range = this.#unsent.get(zone);
    if (range?.end !== position) this.#unsent.set(zone, (range = { start: position, end: position }));
    range.end += bytes;
    if (range.end - range.start < (fillsZone ? LAST_WRITE_BACK_BYTES : WRITE_BACK_BYTES)) return;
    this.#file.startWriteBack(range.start, range.end - range.start);
    range.start = range.end;
  }

  flushed(): void {
    this.#unsent.clear();
  }
}
