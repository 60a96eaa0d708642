// Li, "Optimize write performance for DBMS on Solid State Drive". A page goes first to a small area of the SSD, and
// later home, with others that make a cheap pattern. Only the SSD holds state: the table is rebuilt from the pages.
import { layout, u48 } from '../../base/layout.js';
import type { PageStore } from './block-ssd.js';
import { bestInstance, type GoodPattern } from './decompositors.js';

/** It takes the start of each page. Time counts writes from 1, so a page that was never written has none. */
export const Header = layout({ destination: u48, time: u48 });

export class StableBuffer implements PageStore {
  /** The pages that each pattern has taken home. */
  readonly pagesMoved: Record<GoodPattern, number> = { sequential: 0, partitioned: 0, ordered: 0, focused: 0 };
  readonly #ssd: PageStore;
  /** The translation table: from a destination to the page of the staging area that holds it. */
  readonly #slots = new Map<number, number>();
  readonly #freeSlots: number[] = [];
  readonly #ascending: number[];
  #time = 0;

  /** Recovers whatever the staging area holds that is newer than its destination. */
  constructor(ssd: PageStore, firstSlot: number, slotCount: number) {
    this.#ssd = ssd;
    const slots = Array.from({ length: slotCount }, (_, at) => firstSlot + at).reverse();
    for (const slot of slots) {
      const bytes = ssd.read(slot);
      const [destination, time] = [Header.destination.read(bytes), Header.time.read(bytes)];
      this.#time = Math.max(this.#time, time);
      if (time > 0 && time > Header.time.read(ssd.read(destination))) this.#slots.set(destination, slot);
      else this.#freeSlots.push(slot);
    }
    this.#ascending = [...this.#slots.keys()].sort((one, other) => one - other);
  }

  write(page: number, bytes: Buffer): void {
    const stamped = Buffer.from(bytes);
    Header.destination.write(stamped, 0, page);
    Header.time.write(stamped, 0, ++this.#time);
    this.#ssd.write(this.#slots.get(page) ?? this.#claimSlot(page), stamped);
  }

  read(page: number): Buffer {
    return this.#ssd.read(this.#slots.get(page) ?? page);
  }

  /** Takes every page home. */
  drain(): void {
    while (this.#slots.size > 0) this.#moveInstance();
  }

  #claimSlot(page: number): number {
    if (this.#freeSlots.length === 0) this.#moveInstance();
    const slot = this.#freeSlots.pop()!;
    this.#slots.set(page, slot);
    this.#ascending.splice(this.#ascending.findLastIndex((other) => other < page) + 1, 0, page);
    return slot;
  }

  #moveInstance(): void {
    const { pattern, pages } = bestInstance(this.#ascending);
    for (const page of pages) {
      const slot = this.#slots.get(page)!;
      this.#ssd.write(page, this.#ssd.read(slot));
      this.#slots.delete(page);
      this.#ascending.splice(this.#ascending.indexOf(page), 1);
      this.#freeSlots.push(slot);
    }
    this.pagesMoved[pattern] += pages.length;
  }
}
