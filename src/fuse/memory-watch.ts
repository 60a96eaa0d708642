// Says in the log that memory is running short, while the daemon still can. The end itself leaves no word.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { formatSize, MIB } from '../base/size.js';

const CHECK_INTERVAL_MS = 1000;
const REPEAT_MS = 10 * 60 * 1000;
const LEAST_AVAILABLE_BYTES = 64 * MIB;
const FULLEST_HEAP_SHARE = 0.75;
const MANY_ZONES = 16_384;

export interface MemoryUse {
  readonly residentBytes: number;
  /** To this process, within its control group's limit if it has one. */
  readonly availableBytes: number;
  readonly heapBytes: number;
  readonly heapLimitBytes: number;
}

function measure(): MemoryUse {
  const { used_heap_size: heapBytes, heap_size_limit: heapLimitBytes } = getHeapStatistics();
  return {
    residentBytes: process.memoryUsage.rss(),
    availableBytes: process.availableMemory(),
    heapBytes,
    heapLimitBytes,
  };
}

function shortageOf({ residentBytes, availableBytes, heapBytes, heapLimitBytes }: MemoryUse): string | undefined {
  if (heapBytes > FULLEST_HEAP_SHARE * heapLimitBytes) {
    const use = `${formatSize(heapBytes)} of a heap of ${formatSize(heapLimitBytes)}`;
    return `the daemon uses ${use}; mount with a larger NODE_OPTIONS=--max-old-space-size`;
  }
  if (availableBytes >= LEAST_AVAILABLE_BYTES) return undefined;
  const use = `${formatSize(residentBytes)}, and only ${formatSize(availableBytes)} more is available`;
  return `the daemon uses ${use}; free some, or mount with a smaller cache= and buffer=`;
}

/** V8 lets garbage grow to three times what is live. That is too much once the zones take megabytes of the heap. */
export function limitGarbage(zoneCount: number): void {
  if (zoneCount > MANY_ZONES) setFlagsFromString('--heap-growing-percent=50');
}

export class MemoryWatch {
  readonly #warn: (message: string) => void;
  readonly #measure: () => MemoryUse;
  #dueMs = 0;

  constructor(warn: (message: string) => void, measureUse = measure) {
    this.#warn = warn;
    this.#measure = measureUse;
  }

  /** Cheap enough to call between requests. */
  check(nowMs: number): void {
    if (nowMs < this.#dueMs) return;
    const shortage = shortageOf(this.#measure());
    this.#dueMs = nowMs + (shortage === undefined ? CHECK_INTERVAL_MS : REPEAT_MS);
    if (shortage !== undefined) this.#warn(`memory is running short: ${shortage}`);
  }
}
