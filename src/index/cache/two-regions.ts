// The frame of CFLRU and CFDC: a working region in LRU order, whose oldest pages sink into a priority region.
// There, clean pages leave before any dirty one.
import { type CacheContext, type CachePolicy, NO_PAGE } from './cache-policy.js';
import { NO_SLOT, PageLists } from './page-lists.js';

const WORKING = 0;
const SUNK_CLEAN = 1;
const SUNK_DIRTY = 2;
/** Both papers' setting. */
const WORKING_SHARE = 0.5;

/** By itself, CFLRU: when only dirty pages are left to choose from, the oldest goes. */
export class TwoRegions implements CachePolicy {
  readonly name: string = 'cflru';
  readonly cleanTarget = 0;
  protected readonly pages: PageLists;
  readonly #isDirty: Uint8Array;
  readonly #workingFrames: number;

  constructor({ frameCount }: CacheContext) {
    this.pages = new PageLists(frameCount, 3);
    this.#isDirty = new Uint8Array(frameCount);
    this.#workingFrames = Math.floor(frameCount * WORKING_SHARE);
  }

  access(page: number, write: boolean): number {
    const { pages } = this;
    let victim = NO_PAGE;
    let slot = pages.find(page);
    if (slot === NO_SLOT) {
      if (pages.isFull)
        victim = this.#remove(pages.size(SUNK_CLEAN) > 0 ? pages.oldest(SUNK_CLEAN) : this.dirtyVictim());
      slot = pages.add(page, WORKING);
      this.#isDirty[slot] = 0;
    } else {
      if (pages.listOf(slot) === SUNK_DIRTY) this.left?.(slot, true);
      pages.move(slot, WORKING);
    }
    if (write) this.#isDirty[slot] = 1;
    if (pages.size(WORKING) > this.#workingFrames) this.#sink(pages.oldest(WORKING));
    return victim;
  }

  cleaned(page: number): void {
    const slot = this.pages.find(page);
    if (slot === NO_SLOT) return;
    this.#isDirty[slot] = 0;
    if (this.pages.listOf(slot) !== SUNK_DIRTY) return;
    this.left?.(slot, false);
    this.pages.move(slot, SUNK_CLEAN);
  }

  forget(page: number): void {
    const slot = this.pages.find(page);
    if (slot !== NO_SLOT) this.#remove(slot);
  }

  protected dirtyVictim(): number {
    return this.pages.oldest(SUNK_DIRTY);
  }

  /** A dirty page has entered the priority region. */
  protected entered?(slot: number): void;
  /** A dirty page is about to leave it. */
  protected left?(slot: number, isHit: boolean): void;

  #sink(slot: number): void {
    this.pages.move(slot, this.#isDirty[slot] ? SUNK_DIRTY : SUNK_CLEAN);
    if (this.#isDirty[slot]) this.entered?.(slot);
  }

  #remove(slot: number): number {
    if (this.pages.listOf(slot) === SUNK_DIRTY) this.left?.(slot, false);
    return this.pages.remove(slot);
  }
}
