// Keeps many reads in flight with one thread. While reads have to wait for the device, each is started on the
// device as it arrives, and served once the queue is empty. It is then looked up afresh, so nothing goes stale.
import { BLOCK_BYTES, KIB } from '../../base/size.js';

/** A read that takes longer than the two of these has waited for the device. */
const CACHED_READ_MS = 0.02;
const CACHED_BLOCK_MS = 0.01;
/** Longer reads mostly come in sequence, and the store fetches ahead of those by itself. */
export const MOST_PARKED_BYTES = 64 * KIB;
/** A parked read is overtaken by no more requests than this. */
export const MOST_OVERTAKING_REQUESTS = 128;
/** Fetching ahead hides whether it is still needed. So it stops after this many reads, until one is slow again. */
export const READS_PER_TRIAL = 256;

export class ParkedReads {
  readonly #hasRequest: () => boolean;
  readonly #parked: { dueAt: number; resume: () => void }[] = [];
  #requests = 0;
  #readsToPark = 0;
  #wasSlow = false;

  /** `hasRequest` tells whether the kernel has one queued. */
  constructor(hasRequest: () => boolean) {
    this.#hasRequest = hasRequest;
  }

  get isReady(): boolean {
    return this.#parked.length > 0;
  }

  get wantsMore(): boolean {
    return this.#readsToPark > 0;
  }

  /** For a read that was not parked. One slow read may only have lost its processor. */
  timed(bytes: number, elapsedMs: number): void {
    const isSlow = elapsedMs > CACHED_READ_MS + (CACHED_BLOCK_MS * bytes) / BLOCK_BYTES;
    if (isSlow && this.#wasSlow && (this.isReady || this.#hasRequest())) this.#readsToPark = READS_PER_TRIAL;
    this.#wasSlow = isSlow;
  }

  park(resume: () => void): void {
    this.#readsToPark--;
    this.#parked.push({ dueAt: this.#requests + MOST_OVERTAKING_REQUESTS, resume });
  }

  servedRequest(): void {
    this.#requests++;
    if (this.isReady && this.#parked[0]!.dueAt <= this.#requests) this.advance();
  }

  /** Serves only the oldest, so that the request which its reply brings is fetched before the next is waited for. */
  advance(): void {
    this.#parked.shift()?.resume();
  }
}
