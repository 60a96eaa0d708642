// Section 3 of the StableBuffer paper. Each takes the staged pages' destinations in ascending order, and returns the
// largest instance of its pattern in the order in which to write it. It may find none.
import { FOCUS_PAGES, MAX_PARTITIONS, PATTERN_COSTS } from './patterns.js';

type Decompositor = (pages: readonly number[]) => number[];

function sequential(pages: readonly number[]): number[] {
  return longestStretch(pages, (start, next) => pages[next]! - pages[start]! === next - start);
}

/** Runs of one length, written by turns. Single pages are no runs, or any random writes would pass for partitions. */
function partitioned(pages: readonly number[]): number[] {
  const startsByLength = new Map<number, number[]>();
  for (let start = 0, end = 1; start < pages.length; start = end++) {
    while (end < pages.length && pages[end] === pages[end - 1]! + 1) end++;
    if (end - start === 1) continue;
    const starts = startsByLength.get(end - start) ?? [];
    if (starts.length < MAX_PARTITIONS) startsByLength.set(end - start, [...starts, pages[start]!]);
  }
  let best: number[] = [];
  for (const [length, starts] of startsByLength) {
    if (starts.length < 2 || length * starts.length <= best.length) continue;
    best = Array.from({ length }, (_, step) => starts.map((start) => start + step)).flat();
  }
  return best;
}

/** Any two pages are evenly spaced, so it takes three. */
function ordered(pages: readonly number[]): number[] {
  const gap = (at: number) => pages[at]! - pages[at - 1]!;
  const found = longestStretch(pages, (start, next) => gap(next) === gap(start + 1));
  return found.length > 2 ? found : [];
}

/** A window over the sorted pages finds the same cluster as the paper's neighbouring hash buckets. */
function focused(pages: readonly number[]): number[] {
  return longestStretch(pages, (start, next) => pages[next]! - pages[start]! < FOCUS_PAGES);
}

/** `takes` says whether a stretch that has come as far as `next` may take that in too. */
function longestStretch(pages: readonly number[], takes: (start: number, next: number) => boolean): number[] {
  let [bestStart, bestLength] = [0, 1];
  for (let start = 0, next = 1; next < pages.length; next++) {
    while (start < next && !takes(start, next)) start++;
    if (next - start >= bestLength) [bestStart, bestLength] = [start, next - start + 1];
  }
  return pages.slice(bestStart, bestStart + bestLength);
}

const DECOMPOSITORS = { sequential, partitioned, ordered, focused } satisfies Record<string, Decompositor>;

export type GoodPattern = keyof typeof DECOMPOSITORS;

/** The paper's Formula 1: the least cost of a page, over the instance's length. */
export function bestInstance(pages: readonly number[]): { pattern: GoodPattern; pages: number[] } {
  const instances = (Object.keys(DECOMPOSITORS) as GoodPattern[]).map((pattern) => {
    const found = DECOMPOSITORS[pattern](pages);
    return { pattern, pages: found, score: PATTERN_COSTS[pattern] / found.length };
  });
  return instances.reduce((best, instance) => (instance.score < best.score ? instance : best));
}
