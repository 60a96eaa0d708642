// Serves requests one at a time, on the main thread. The longer it has had none, the more deeply it waits: it polls,
// then blocks, then sleeps with the event loop running. An idle mount never wakes.
import { availableParallelism } from 'node:os';
import { performance } from 'node:perf_hooks';
import { setImmediate as eventLoopTurn } from 'node:timers/promises';
import { type Channel, NOTHING, UNMOUNTED } from './channel.js';
import type { Dispatcher } from './dispatcher.js';

/** A caller's next request mostly comes within this, and polling saves it the time to wake us. */
const POLL_MS = 0.1;
/** After polling in vain, up to this many waits go without. */
const MOST_SKIPPED_POLLS = 32;
/** A pause this long counts as idle, and goes to background work. */
const IDLE_MS = 2;
const BLOCK_MS = 100;
/** How often a busy loop does background work, and sees to signals. */
const TURN_MS = 20;

export class RequestLoop {
  readonly #channel: Channel;
  readonly #dispatcher: Dispatcher;
  readonly #step: () => number;
  readonly #mayPoll = availableParallelism() > 1;
  #pollsToSkip = 0;
  #backoff = 0;
  #stopped = false;

  /** `step` does a piece of background work, and returns the milliseconds until more is due. */
  constructor(channel: Channel, dispatcher: Dispatcher, step: () => number) {
    this.#channel = channel;
    this.#dispatcher = dispatcher;
    this.#step = step;
  }

  /** Resolves once the mount is gone, or `stop` was called. */
  async run(): Promise<void> {
    while (!this.#stopped || this.#dispatcher.deferred > 0) {
      const dueMs = this.#serve() ? this.#work() : Math.min(this.#step(), 0);
      await eventLoopTurn();
      if (dueMs <= 0) continue;
      if (this.#dispatcher.deferred > 0) await this.#channel.sleep(Math.min(dueMs, BLOCK_MS));
      else if (!this.#channel.wait(Math.ceil(Math.min(dueMs, BLOCK_MS))) && dueMs > BLOCK_MS) {
        await this.#channel.sleep(dueMs - BLOCK_MS);
      }
    }
  }

  stop(): void {
    this.#stopped = true;
    this.#channel.interrupt();
  }

  /** Answers requests for one turn. True if they ran out first. */
  #serve(): boolean {
    let now = performance.now();
    for (const end = now + TURN_MS; now < end;) {
      const length = this.#next(now);
      if (length === UNMOUNTED) this.#stopped = true;
      if (length <= NOTHING) return true;
      now = this.#dispatcher.dispatch(length);
    }
    return false;
  }

  #next(now: number): number {
    const { request } = this.#dispatcher.exchange;
    if (this.#mayPoll && --this.#pollsToSkip < 0) {
      do {
        const length = this.#channel.receive(request);
        if (length !== NOTHING) {
          this.#pollsToSkip = this.#backoff = 0;
          return length;
        }
      } while (performance.now() < now + POLL_MS);
      this.#pollsToSkip = this.#backoff;
      this.#backoff = Math.min(2 * this.#backoff + 1, MOST_SKIPPED_POLLS);
    }
    return this.#channel.wait(this.#dispatcher.deferred > 0 ? 0 : IDLE_MS) ? this.#channel.receive(request) : NOTHING;
  }

  /** Works in the background for one turn, or until a request comes. Returns as `step` does. */
  #work(): number {
    for (const end = performance.now() + TURN_MS; ;) {
      const dueMs = this.#step();
      if (dueMs > 0 || performance.now() > end || this.#channel.wait(0)) return dueMs;
    }
  }
}
