// A page table in one array: a region lists its groups, and a group its blocks. Only what is written takes room.
const GROUP_BLOCKS = 16;
const REGION_GROUPS = 32;
const REGION_BLOCKS = REGION_GROUPS * GROUP_BLOCKS;

/** Numbers the blocks of all volumes from 0, in the order of their first writes. */
export class BlockNumbers {
  count = 0;
  /** By volume and region: where the region lies in the table. */
  readonly #regions: Map<number, number>[] = [];
  /** Places of groups, and blocks' numbers plus one, so 0 is none. */
  #table: Uint32Array = new Uint32Array(2 ** 12);
  #used = 0;

  get volumeCount(): number {
    return this.#regions.filter(Boolean).length;
  }

  numberOf(volume: number, block: number): number {
    const regions = (this.#regions[volume] ??= new Map<number, number>());
    const region = Math.floor(block / REGION_BLOCKS);
    let start = regions.get(region);
    if (start === undefined) regions.set(region, (start = this.#allocate(REGION_GROUPS)));
    const offset = block & (REGION_BLOCKS - 1);
    const slot = start + ((offset / GROUP_BLOCKS) | 0);
    let group = this.#table[slot]!;
    if (group === 0) {
      group = this.#allocate(GROUP_BLOCKS);
      this.#table[slot] = group;
    }
    return (this.#table[group + (offset % GROUP_BLOCKS)] ||= ++this.count) - 1;
  }

  #allocate(length: number): number {
    const old = this.#table;
    if (this.#used + length > old.length) (this.#table = new Uint32Array(2 * old.length)).set(old);
    this.#used += length;
    return this.#used - length;
  }
}
