// What a write costs on the paper's SSD, in sequential writes. The paper quotes ranges from the uFLIP benchmark.
// These are the ends that favour staging least: the dearest of each good pattern, and the cheapest random write.
import { BLOCK_BYTES, MIB } from '../../base/size.js';

export const PATTERN_COSTS = { sequential: 1, partitioned: 2, focused: 2, ordered: 4, random: 17 } as const;
export const READ_COST = 1;
export const MAX_PARTITIONS = 16;
export const FOCUS_PAGES = (8 * MIB) / BLOCK_BYTES;

export type Pattern = keyof typeof PATTERN_COSTS;

/** Tells each write's pattern from the addresses alone, as a drive must. */
export class PatternMeter {
  reads = 0;
  readonly writes: Record<Pattern, number> = { sequential: 0, partitioned: 0, focused: 0, ordered: 0, random: 0 };
  /** Where the latest streams would go on, the oldest first. */
  readonly #streams = new Set<number>();
  #last = NaN;
  #stride = NaN;
  /** The span of the latest writes, for as long as they have stayed in one area. */
  #focus = { least: -Infinity, most: Infinity };

  get cost(): number {
    const patterns = Object.keys(PATTERN_COSTS) as Pattern[];
    return patterns.reduce((sum, each) => sum + PATTERN_COSTS[each] * this.writes[each], READ_COST * this.reads);
  }

  write(page: number): void {
    const [least, most] = [Math.min(page, this.#focus.least), Math.max(page, this.#focus.most)];
    const isFocused = most - least < FOCUS_PAGES;
    const continuesStream = this.#streams.delete(page);
    const stride = page - this.#last;
    if (stride === 1) this.writes.sequential++;
    else if (continuesStream) this.writes.partitioned++;
    else if (isFocused) this.writes.focused++;
    else this.writes[stride === this.#stride ? 'ordered' : 'random']++;

    this.#focus = isFocused ? { least, most } : { least: page, most: page };
    this.#streams.add(page + 1);
    if (this.#streams.size > MAX_PARTITIONS) this.#streams.delete(this.#streams.values().next().value!);
    this.#last = page;
    this.#stride = stride;
  }
}
