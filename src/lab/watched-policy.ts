import type { CachePolicy } from '../index/cache/cache-policy.js';

/** Told of each access, with the page that it evicted or `NO_PAGE`. */
export type Watcher = (page: number, write: boolean, victim: number) => void;

/** The same policy, with someone looking on. */
export class WatchedPolicy implements CachePolicy {
  readonly name: string;
  readonly #policy: CachePolicy;
  readonly #watcher: Watcher;

  constructor(policy: CachePolicy, watcher: Watcher) {
    this.name = policy.name;
    this.#policy = policy;
    this.#watcher = watcher;
  }

  get cleanTarget(): number {
    return this.#policy.cleanTarget;
  }

  access(page: number, write: boolean): number {
    const victim = this.#policy.access(page, write);
    this.#watcher(page, write, victim);
    return victim;
  }

  cleaned(page: number): void {
    this.#policy.cleaned(page);
  }

  forget(page: number): void {
    this.#policy.forget(page);
  }
}
