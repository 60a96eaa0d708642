// The zones that one choice of a victim looks at. Where they are many, that is a window which goes round them all,
// and the best of those that earlier choices passed over.
import type { Segment } from '../../log/segment.js';

export const WINDOW_ZONES = 4096;
const KEPT_ZONES = 128;

interface Scored {
  readonly segment: Segment;
  readonly score: number;
}

/** Among equals the oldest goes first: it is the least likely to die by itself. */
function isBetter(score: number, { appendedAt }: Segment, other: Scored): boolean {
  return score > other.score || (score === other.score && appendedAt < other.segment.appendedAt);
}

export class Shortlist {
  #nextZone = 0;
  #kept: Segment[] = [];
  readonly #windowZones: number;

  constructor(windowZones = WINDOW_ZONES) {
    this.#windowZones = windowZones;
  }

  /** `scoreOf` gives undefined for a zone that cannot be chosen. It looks past the window only if there is no other. */
  choose(segments: readonly Segment[], scoreOf: (segment: Segment) => number | undefined): Segment | undefined {
    const hasWindow = segments.length > this.#windowZones;
    const places = hasWindow ? KEPT_ZONES : 1;
    const best: Scored[] = [];
    const consider = (segment: Segment) => {
      const score = scoreOf(segment);
      if (score === undefined) return;
      let place = best.length;
      while (place > 0 && isBetter(score, segment, best[place - 1]!)) place--;
      if (place === places || best.some((other) => other.segment === segment)) return;
      best.splice(place, 0, { segment, score });
      best.length = Math.min(best.length, places);
    };
    this.#kept.forEach(consider);
    for (let seen = 0; seen < segments.length && (seen < this.#windowZones || best.length === 0); seen++) {
      consider(segments[this.#nextZone]!);
      this.#nextZone = (this.#nextZone + 1) % segments.length;
    }
    this.#kept = best.slice(1).map(({ segment }) => segment);
    return best[0]?.segment;
  }
}
