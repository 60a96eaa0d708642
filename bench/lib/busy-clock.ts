// Times calls on a machine that may be busy with other work: it leaves out how long the thread waited for a core.
import { openSync, readSync } from 'node:fs';

/** The kernel's count is read no more often than this, since that takes longer than many calls. */
const READING_INTERVAL_MS = 1;

export class BusyClock {
  longestMs = 0;
  /** With the waits. */
  longestWallMs = 0;
  readonly #file = openSync('/proc/thread-self/schedstat', 'r');
  readonly #text = Buffer.alloc(128);
  #readAtMs = -Infinity;
  #waitedMs = 0;

  time(work: () => unknown): void {
    if (performance.now() > this.#readAtMs + READING_INTERVAL_MS) this.#read();
    const [startMs, waitedMs] = [this.#readAtMs, this.#waitedMs];
    work();
    if (performance.now() - startMs <= this.longestMs) return;
    this.#read();
    this.longestWallMs = Math.max(this.longestWallMs, this.#readAtMs - startMs);
    this.longestMs = Math.max(this.longestMs, this.#readAtMs - startMs - (this.#waitedMs - waitedMs));
  }

  /** A wait between the two readings would count as work, so they are taken until they agree. */
  #read(): void {
    for (let waitedMs; waitedMs !== (this.#waitedMs = this.#readWaitedMs()); waitedMs = this.#waitedMs) {
      this.#readAtMs = performance.now();
    }
  }

  #readWaitedMs(): number {
    const length = readSync(this.#file, this.#text, 0, this.#text.length, 0);
    return Number(this.#text.toString('latin1', 0, length).split(' ')[1]) / 1e6;
  }
}
