import { type CacheContext, type CachePolicy, NO_PAGE } from './cache-policy.js';
import { NO_SLOT, PageLists } from './page-lists.js';

const ALL = 0;

/** Evicts the least recently used page, clean or dirty. */
export class Lru implements CachePolicy {
  readonly name = 'lru';
  readonly cleanTarget = 0;
  readonly #pages: PageLists;

  constructor({ frameCount }: CacheContext) {
    this.#pages = new PageLists(frameCount, 1);
  }

  access(page: number): number {
    const pages = this.#pages;
    const slot = pages.find(page);
    if (slot !== NO_SLOT) {
      pages.move(slot, ALL);
      return NO_PAGE;
    }
    const victim = pages.isFull ? pages.remove(pages.oldest(ALL)) : NO_PAGE;
    pages.add(page, ALL);
    return victim;
  }

  cleaned(): void {}

  forget(page: number): void {
    this.#pages.delete(page);
  }
}
