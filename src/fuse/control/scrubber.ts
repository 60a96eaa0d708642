// The daemon's end of a scrub. The command asks for each step, so a scrub stops when its command does.
import { performance } from 'node:perf_hooks';
import type { Logger } from 'pino';
import { Refusal } from '../../base/errors.js';
import { Scrub } from '../../fs/check/scrub.js';
import type { Store } from '../../store/store.js';
import type { Meter } from '../meter.js';
import { type Answers, PAGE_CHARACTERS } from './protocol.js';

const STEP_MS = 4;
/** While there are other requests, a scrub takes this share of the daemon's time. */
const BUSY_SHARE = 0.15;

export class Scrubber {
  readonly #store: Store;
  readonly #meter: Meter;
  readonly #log: Logger;
  #scrub: Scrub | undefined;
  #id = 0;
  #stepEndMs = 0;
  #requestsSeen = 0;
  #problems = '';

  constructor(store: Store, meter: Meter, log: Logger) {
    this.#store = store;
    this.#meter = meter;
    this.#log = log;
  }

  /** An id of 0 begins a scrub, which takes the place of any other. */
  step(id: number): Answers['scrub'] {
    if (id === 0) {
      this.#scrub = new Scrub(this.#store, () => performance.now() < this.#stepEndMs, Date.now);
      id = ++this.#id;
    }
    const scrub = this.#scrubWith(id);
    const startMs = performance.now();
    this.#stepEndMs = startMs + STEP_MS;
    scrub.step();
    const { progress } = scrub;
    if (progress.phase === 'done') this.#log[progress.damaged > 0 ? 'error' : 'info'](progress, 'scrubbed');
    const isBusy = this.#meter.requests > this.#requestsSeen;
    this.#requestsSeen = this.#meter.requests;
    return { ...progress, id, restMs: isBusy ? (performance.now() - startMs) * (1 / BUSY_SHARE - 1) : 0 };
  }

  pageOfProblems(id: number, offset: number): string {
    const scrub = this.#scrubWith(id);
    if (offset === 0) this.#problems = JSON.stringify(scrub.problems());
    const page = this.#problems.slice(offset, offset + PAGE_CHARACTERS);
    if (page.length < PAGE_CHARACTERS) [this.#scrub, this.#problems] = [undefined, ''];
    return page;
  }

  #scrubWith(id: number): Scrub {
    if (id !== this.#id || this.#scrub === undefined) throw new Refusal('ECANCELED');
    return this.#scrub;
  }
}
