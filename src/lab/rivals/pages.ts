// Where the rival trees keep their nodes. As in their papers, there is always room, and nobody pays for collection.
import { assert } from '../../base/errors.js';
import type { RivalCounts } from './row.js';

export const NOWHERE = 0;

/** Pages that are written once each, at ever higher addresses. */
export class SequentialPages {
  readonly pageWords: number;
  reads = 0;
  writes = 0;
  protected readonly pages = new Map<number, Uint32Array>();
  #last = NOWHERE;

  constructor(pageBytes: number) {
    this.pageWords = pageBytes / Uint32Array.BYTES_PER_ELEMENT;
  }

  get liveCount(): number {
    return this.pages.size;
  }

  get nextPage(): number {
    return this.#last + 1;
  }

  /** The caller does not change what it wrote, or what it reads. */
  append(words: Uint32Array): number {
    this.store(++this.#last, words);
    return this.#last;
  }

  read(page: number): Uint32Array {
    const words = this.pages.get(page);
    assert(words, 'a page that is read is live');
    this.reads++;
    return words;
  }

  release(page: number): void {
    assert(this.pages.delete(page), 'a page is released once');
  }

  protected store(page: number, words: Uint32Array): void {
    assert(words.length <= this.pageWords, 'a node fits its page');
    this.writes++;
    this.pages.set(page, words);
  }
}

/** A conventional zone, which also takes writes in place. */
export class ConventionalPages extends SequentialPages {
  overwrite(page: number, words: Uint32Array): void {
    assert(this.pages.has(page), 'a page that is overwritten is live');
    this.store(page, words);
  }
}

export function countsOf({ height }: { height: number }, ...zones: SequentialPages[]): RivalCounts {
  const sum = (count: (pages: SequentialPages) => number) => zones.reduce((total, pages) => total + count(pages), 0);
  return {
    pagesRead: sum(({ reads }) => reads),
    pagesWritten: sum(({ writes }) => writes),
    height,
    liveBytes: sum(({ liveCount, pageWords }) => liveCount * pageWords * Uint32Array.BYTES_PER_ELEMENT),
  };
}
