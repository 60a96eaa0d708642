// Zstandard on two cores. A helper thread works ahead on the blocks that were foreseen. The results are the same
// whoever gets to them, and nothing ever waits for the helper, so it may be slow, or never start.
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { type Codec, zstd } from './zstd.js';
import { Side, ZstdRing } from './zstd-ring.js';

/** A thread takes about 10 MiB, so it is started only for a mount that has this much work for it. */
const BLOCKS_BEFORE_HELP = 1024;
/** About as long as the helper takes for one block. */
const MOST_SPINS = 2000;

export class PairedCodec implements Codec {
  readonly #alone = zstd();
  readonly #startHelper: (memory: SharedArrayBuffer) => void;
  #ring: ZstdRing | undefined;
  #foreseenBlocks = 0;

  constructor(startHelper = startThread) {
    this.#startHelper = startHelper;
  }

  foresee(job: 'compress' | 'expand', bytes: Buffer): number | undefined {
    if (++this.#foreseenBlocks === BLOCKS_BEFORE_HELP) {
      this.#ring = new ZstdRing(this.#alone);
      this.#startHelper(this.#ring.memory);
    }
    return this.#ring?.post(job === 'expand', bytes);
  }

  readonly compress =
    this.#alone.compress &&
    ((bytes: Buffer, mostBytes: number, ticket?: number): Buffer | undefined => {
      const result = this.#collect(ticket, false, bytes);
      if (result === undefined) return this.#alone.compress!(bytes, mostBytes);
      return result !== null && result.length <= mostBytes ? result : undefined;
    });

  expand(compressed: Buffer, into: Buffer, ticket?: number): boolean {
    const result = this.#collect(ticket, true, compressed);
    if (result) into.set(result);
    return result === undefined ? this.#alone.expand(compressed, into) : result !== null;
  }

  #collect(ticket: number | undefined, expands: boolean, bytes: Buffer): Buffer | null | undefined {
    const ring = this.#ring;
    if (ticket === undefined || !ring?.isFor(ticket, expands, bytes)) return undefined;
    for (let spins = 0; spins < MOST_SPINS;) {
      const result = ring.resultOf(ticket);
      if (result !== undefined) return result;
      if (!ring.work(Side.Engine)) spins++;
    }
    return undefined;
  }
}

/** The best that this machine offers a daemon. */
export function fastestCodec(): Codec {
  return availableParallelism() > 1 ? new PairedCodec() : zstd();
}

function startThread(memory: SharedArrayBuffer): void {
  const options = { workerData: memory, execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 1 } };
  try {
    new Worker(new URL('zstd-thread.js', import.meta.url), options).on('error', () => {}).unref();
  } catch {
    // The engine does all the jobs itself.
  }
}
