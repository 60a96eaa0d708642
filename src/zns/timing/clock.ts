/** Time in microseconds, and a way to let it pass. */
export interface Clock {
  now(): number;
  waitUntil(time: number): void;
}

/** Moves only when it is waited for, so computing takes no time. */
export class VirtualClock implements Clock {
  #now = 0;

  now(): number {
    return this.#now;
  }

  waitUntil(time: number): void {
    this.#now = Math.max(this.#now, time);
  }
}

/** A sleep overshoots by about this much, which is many times a small write. So the end of a wait is spun away. */
const SPIN_US = 150;

/** Blocks the thread, as a call to a real drive does. */
export class RealClock implements Clock {
  readonly #neverSet = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));

  now(): number {
    return performance.now() * 1000;
  }

  waitUntil(time: number): void {
    for (let leftUs = time - this.now(); leftUs > 0; leftUs = time - this.now()) {
      if (leftUs > SPIN_US) Atomics.wait(this.#neverSet, 0, 0, (leftUs - SPIN_US) / 1000);
    }
  }
}
