/** Neighbouring blocks share an entry of the map, since most writes have neighbours. */
const GROUP_BLOCKS = 16;

/** Numbers the blocks of all volumes from 0, in the order of their first writes. */
export class BlockNumbers {
  count = 0;
  /** By volume and group: where the group lies in `#numbers`. */
  readonly #groups: Map<number, number>[] = [];
  /** Each block's number plus one. */
  #numbers: Uint32Array = new Uint32Array(1024 * GROUP_BLOCKS);
  #used = 0;

  get volumeCount(): number {
    return this.#groups.filter(Boolean).length;
  }

  numberOf(volume: number, block: number): number {
    const groups = (this.#groups[volume] ??= new Map<number, number>());
    const group = Math.floor(block / GROUP_BLOCKS);
    let start = groups.get(group);
    if (start === undefined) {
      groups.set(group, (start = this.#used));
      this.#used += GROUP_BLOCKS;
      if (this.#used > this.#numbers.length) {
        const old = this.#numbers;
        (this.#numbers = new Uint32Array(2 * old.length)).set(old);
      }
    }
    return (this.#numbers[start + block - group * GROUP_BLOCKS] ||= ++this.count) - 1;
  }
}
