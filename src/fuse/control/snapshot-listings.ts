// Listings of snapshots that clients are waiting for. Measuring one takes many steps, and sending it several pages.
import { Refusal } from '../../base/errors.js';
import type { SnapshotFilesystem } from '../../fs/snapshots/snapshot-filesystem.js';
import type { SnapshotSummary } from '../../store/sharing/snapshots.js';
import { type Answers, PAGE_SNAPSHOTS } from './protocol.js';

/** A client that dies leaves its listing behind, so the oldest gives way. */
const MAX_LISTINGS = 16;
const STEPS_PER_ANSWER = 8;

interface Listing {
  readonly steps: Generator<void, SnapshotSummary[]>;
  snapshots?: SnapshotSummary[];
}

export class SnapshotListings {
  readonly #listings = new Map<number, Listing>();
  #last = 0;

  answer(filesystem: SnapshotFilesystem, number: number, first: number): Answers['snapshots'] {
    const listings = this.#listings;
    if (number === 0) listings.set((number = ++this.#last), { steps: filesystem.listSnapshots() });
    if (listings.size > MAX_LISTINGS) listings.delete(listings.keys().next().value!);
    const listing = listings.get(number);
    if (listing === undefined) throw new Refusal('EAGAIN');
    for (let steps = 0; steps < STEPS_PER_ANSWER && !listing.snapshots; steps++) {
      const step = listing.steps.next();
      if (step.done) listing.snapshots = step.value;
    }
    const page = listing.snapshots?.slice(first, first + PAGE_SNAPSHOTS);
    if (page === undefined) return { listing: number };
    if (page.length < PAGE_SNAPSHOTS) listings.delete(number);
    return { listing: number, page: page.map((one) => ({ ...one, name: one.name.toString('latin1') })) };
  }
}
