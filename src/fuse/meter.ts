import type { Latency } from './control/protocol.js';

/** Bounds double from 1 µs to about 8 s. */
const BOUNDS = 24;

export class Histogram {
  readonly buckets = new Float64Array(BOUNDS + 1);
  totalMs = 0;

  record(elapsedMs: number): void {
    const micros = Math.min(Math.ceil(elapsedMs * 1000), 2 ** BOUNDS);
    this.buckets[micros > 1 ? 32 - Math.clz32(micros - 1) : 0]!++;
    this.totalMs += elapsedMs;
  }
}

/** What a driver counts about its requests. */
export class Meter {
  readBytes = 0;
  requests = 0;
  #omitsRequest = false;
  readonly #histograms = new Map<string, Histogram>();

  histogram(operation: string): Histogram {
    if (!this.#histograms.has(operation)) this.#histograms.set(operation, new Histogram());
    return this.#histograms.get(operation)!;
  }

  /** Leaves out the request that is being answered, so that an inspector does not see itself. */
  omit(): void {
    this.#omitsRequest = true;
  }

  record(histogram: Histogram, elapsedMs: number): void {
    if (!this.#omitsRequest) {
      histogram.record(elapsedMs);
      this.requests++;
    }
    this.#omitsRequest = false;
  }

  latency(): Latency {
    const operations: Latency['operations'] = {};
    for (const [name, { buckets, totalMs }] of this.#histograms) {
      const count = buckets.reduce((sum, bucket) => sum + bucket, 0);
      if (count > 0) operations[name] = { count, totalSeconds: totalMs / 1000, buckets: [...buckets] };
    }
    return { boundsSeconds: Array.from({ length: BOUNDS }, (_, power) => 2 ** power / 1e6), operations };
  }
}
