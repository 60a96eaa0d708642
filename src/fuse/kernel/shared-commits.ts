// Replies that wait for a commit. All that have gathered by the time that the kernel's queue runs empty share one.
// A reply is released only by a commit that began after its request was served, and is told if that commit failed.
import { performance } from 'node:perf_hooks';
import { ROOT } from '../../fs/filesystem.js';
import type { PostedFlush } from '../../zns/device.js';
import type { Volume } from '../volume.js';

/** On a queue that never runs empty, a commit is put off for no more requests than this. */
export const MOST_GATHERED_REQUESTS = 128;
/** So many commits are posted after the last that kept somebody else waiting. Posting slows a lone writer. */
const POSTED_COMMITS = 16;
/** The kernel carries out a posted flush on the daemon's own processor. A busy daemon keeps it from that no longer than this. */
const FLUSH_PATIENCE_MS = 1;

/** Takes 0, or a negated errno. */
type Release = (error: number) => void;

export class SharedCommits {
  readonly #volume: Volume;
  readonly #hasRequest: () => boolean;
  #gathered: Release[] = [];
  #requests = 0;
  #inFlight: { readonly flush: PostedFlush; readonly releases: Release[]; readonly postedMs: number } | undefined;
  #commitsToPost = 0;

  /** `hasRequest` tells whether the kernel has one queued. */
  constructor(volume: Volume, hasRequest: () => boolean) {
    this.#volume = volume;
    this.#hasRequest = hasRequest;
  }

  /** The flush that is out while other requests are served. */
  get flush(): PostedFlush | undefined {
    return this.#inFlight?.flush;
  }

  /** From when on the flush that is out should have the processor first. */
  get overdueAtMs(): number {
    return (this.#inFlight?.postedMs ?? Infinity) + FLUSH_PATIENCE_MS;
  }

  /** Whether commits have lately kept nobody but their own caller waiting. */
  get isAlone(): boolean {
    return this.#commitsToPost === 0;
  }

  /** Whether `advance` has something to do. */
  get isReady(): boolean {
    return this.#inFlight?.flush.isDone ?? this.#gathered.length > 0;
  }

  join(release: Release): void {
    if (this.#gathered.push(release) === 1) this.#requests = 0;
  }

  servedRequest(): void {
    if (this.#inFlight !== undefined) {
      this.#commitsToPost = POSTED_COMMITS;
      if (this.#inFlight.flush.isDone) this.#land();
    } else if (this.#gathered.length > 0 && ++this.#requests >= MOST_GATHERED_REQUESTS) this.#begin();
  }

  advance(): void {
    if (!this.isReady) return;
    if (this.#inFlight !== undefined) this.#land();
    else this.#begin();
  }

  /** Blocks until every reply has been released. */
  finish(): void {
    while (this.#inFlight !== undefined || this.#gathered.length > 0) {
      if (this.#inFlight !== undefined) this.#land();
      else this.#begin();
    }
  }

  #begin(): void {
    const { store } = this.#volume;
    const releases = this.#gathered;
    this.#gathered = [];
    const error = this.#errorOf(() => {
      if (this.isAlone) return store.commit();
      const flush = store.postCommit();
      if (flush !== undefined) this.#inFlight = { flush, releases, postedMs: performance.now() };
      this.#commitsToPost--;
    });
    if (this.#inFlight !== undefined) return;
    if (this.#hasRequest()) this.#commitsToPost = POSTED_COMMITS;
    for (const release of releases) release(error);
  }

  #land(): void {
    const { releases } = this.#inFlight!;
    this.#inFlight = undefined;
    const error = this.#errorOf(() => this.#volume.store.awaitCommit());
    for (const release of releases) release(error);
  }

  #errorOf(work: () => void): number {
    try {
      work();
      return 0;
    } catch (error) {
      return -this.#volume.errnoOf(error, 'fsync', { inode: ROOT });
    }
  }
}
