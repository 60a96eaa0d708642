// Serves requests on the main thread, and what was put off whenever they run out. The longer it has had nothing to
// do, the more deeply it waits: it polls, then blocks, then sleeps with the event loop running. An idle mount never wakes.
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
/** How long requests that were queued before `stop` are still answered. */
const DRAIN_MS = 1000;

export class RequestLoop {
  readonly #channel: Channel;
  readonly #dispatcher: Dispatcher;
  readonly #step: () => number;
  readonly #mayPoll = availableParallelism() > 1;
  #pollsToSkip = 0;
  #backoff = 0;
  #stoppedMs = Infinity;

  /** `step` does a piece of background work, and returns the milliseconds until more is due. */
  constructor(channel: Channel, dispatcher: Dispatcher, step: () => number) {
    this.#channel = channel;
    this.#dispatcher = dispatcher;
    this.#step = step;
  }

  /** Resolves once the mount is gone, or `stop` was called. */
  async run(): Promise<void> {
    const dispatcher = this.#dispatcher;
    const { commits, waits } = dispatcher;
    for (;;) {
      const ranOut = this.#serve();
      if (waits.notices === 0 && performance.now() >= this.#stoppedMs + (ranOut ? 0 : DRAIN_MS)) {
        commits.finish();
        if (waits.notices === 0) return;
      }
      const dueMs = ranOut ? this.#work() : Math.min(this.#step(), 0);
      await eventLoopTurn();
      if (dueMs <= 0 || dispatcher.hasBacklog) continue;
      if (commits.flush) this.#channel.wait(IDLE_MS, commits.flush.signal);
      else if (waits.notices > 0) await this.#channel.sleep(Math.min(dueMs, BLOCK_MS));
      else if (!this.#channel.wait(Math.ceil(Math.min(dueMs, BLOCK_MS))) && dueMs > BLOCK_MS) {
        await this.#channel.sleep(dueMs - BLOCK_MS);
      }
    }
  }

  stop(): void {
    this.#stoppedMs = Math.min(this.#stoppedMs, performance.now());
    this.#channel.interrupt();
  }

  /** Answers requests for one turn. True if they ran out first. */
  #serve(): boolean {
    const dispatcher = this.#dispatcher;
    const { waits } = dispatcher;
    let now = performance.now();
    for (const start = now; now < start + (waits.notices > 0 ? POLL_MS : TURN_MS);) {
      const length = this.#next(now);
      if (length === UNMOUNTED) this.stop();
      if (length > NOTHING) {
        now = dispatcher.dispatch(length);
        dispatcher.servedRequest();
      } else if (dispatcher.hasBacklog) {
        dispatcher.foundQueueEmpty();
        now = performance.now();
      } else return true;
    }
    return false;
  }

  #next(now: number): number {
    const dispatcher = this.#dispatcher;
    const { commits, exchange, waits } = dispatcher;
    const { request } = exchange;
    if (now > commits.overdueAtMs) this.#channel.giveWay();
    if (waits.notices > 0 || dispatcher.hasBacklog) return this.#channel.receive(request);
    if (this.#mayPoll && --this.#pollsToSkip < 0) {
      do {
        const length = this.#channel.receive(request);
        if (length !== NOTHING || commits.isReady) {
          this.#pollsToSkip = this.#backoff = 0;
          return length;
        }
        if (now > commits.overdueAtMs) this.#channel.giveWay();
      } while (performance.now() < now + POLL_MS);
      this.#pollsToSkip = this.#backoff;
      this.#backoff = Math.min(2 * this.#backoff + 1, MOST_SKIPPED_POLLS);
    }
    return this.#channel.wait(IDLE_MS, commits.flush?.signal) ? this.#channel.receive(request) : NOTHING;
  }

  /** Works in the background for one turn, or until a request comes. Returns as `step` does. */
  #work(): number {
    for (const end = performance.now() + TURN_MS; ;) {
      const dueMs = this.#step();
      if (dueMs > 0 || performance.now() > end || this.#dispatcher.hasBacklog || this.#channel.wait(0)) return dueMs;
    }
  }
}
