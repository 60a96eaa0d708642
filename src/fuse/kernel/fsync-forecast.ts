// Tells which write an fsync will follow, so that the commit can start while the writer is still being woken.
// A wrong guess costs a journal run, so it takes a steady rhythm: the same number of writes, then at once an fsync.
import { Opcode } from './wire.js';

/** No more than one guess is wrong for this many fsyncs. */
export const STEADY_ROUNDS = 32;

export class FsyncForecast {
  /** Since the last fsync. */
  #writes = 0;
  #usualWrites = 0;
  #rounds = 0;
  #lastOpcode = 0;

  /** Sees every request. True for a write that an fsync is expected to follow. */
  follows(opcode: number): boolean {
    const isAfterWrite = this.#lastOpcode === Opcode.write;
    this.#lastOpcode = opcode;
    if (opcode === Opcode.write) return ++this.#writes === this.#usualWrites && this.#rounds >= STEADY_ROUNDS;
    if (opcode === Opcode.fsync) {
      this.#rounds = isAfterWrite && this.#writes === this.#usualWrites ? this.#rounds + 1 : 0;
      this.#usualWrites = this.#writes;
      this.#writes = 0;
    }
    return false;
  }
}
