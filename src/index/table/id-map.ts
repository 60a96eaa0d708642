// A map from ids to 32-bit numbers, in typed arrays: 10 to 15 bytes an entry, and none of them on the heap.
// It is many small hash tables, so growing one, or listing its ids, takes no time to speak of.

/** Ids are 1 to this. */
export const MAX_ID = 2 ** 32 - 1;

const SHARDS = 256;
const NEIGHBOUR_BITS = 8;
const FIRST_PLACES = 16;
const MAX_LOAD = 0.8;
const GROWTH = 1.5;

function shardOf(id: number): number {
  return (id >>> NEIGHBOUR_BITS) % SHARDS;
}

/** Where `ids()` comes to an id: it gives lower ranks first. */
export function rankOf(id: number): number {
  return shardOf(id) * (MAX_ID + 1) + id;
}

/** Looking up many ids in this order touches one small table after another. A few are left as they are. */
export function inRankOrder(ids: ReadonlyMap<number, unknown>): Iterable<number> {
  if (ids.size < SHARDS) return ids.keys();
  const ranks = new Float64Array(ids.size);
  let count = 0;
  for (const id of ids.keys()) ranks[count++] = rankOf(id);
  return new Uint32Array(ranks.sort());
}

/** A place is two words, an id and its value. Id 0 marks a free one. */
function homeOf(words: Uint32Array, id: number): number {
  return 2 * Math.floor(((Math.imul(id, 0x9e3779b1) >>> 0) / 2 ** 33) * words.length);
}

/** The id's place, or the free one that it would take. */
function placeOf(words: Uint32Array, id: number): number {
  let at = homeOf(words, id);
  while (words[at] !== id && words[at] !== 0) at = at + 2 === words.length ? 0 : at + 2;
  return at;
}

/** Stands in for every shard that has never held an id. It counts as full. */
const UNUSED = new Uint32Array(2);

export class IdMap {
  size = 0;
  readonly #shards = new Array<Uint32Array>(SHARDS).fill(UNUSED);
  readonly #counts = new Uint32Array(SHARDS);

  get(id: number): number | undefined {
    const words = this.#shards[shardOf(id)]!;
    const at = placeOf(words, id);
    return words[at] === 0 ? undefined : words[at + 1];
  }

  has(id: number): boolean {
    return this.get(id) !== undefined;
  }

  set(id: number, value: number): void {
    const shard = shardOf(id);
    if (this.#counts[shard]! + 1 > (MAX_LOAD * this.#shards[shard]!.length) / 2) this.#grow(shard);
    const words = this.#shards[shard]!;
    const at = placeOf(words, id);
    if (words[at] === 0) {
      this.#counts[shard]!++;
      this.size++;
    }
    words[at] = id;
    words[at + 1] = value;
  }

  delete(id: number): void {
    const words = this.#shards[shardOf(id)]!;
    const { length } = words;
    let hole = placeOf(words, id);
    if (words[hole] === 0) return;
    this.#counts[shardOf(id)]!--;
    this.size--;
    // A search stops at a free place, so each entry whose search would cross the hole moves into it.
    for (let at = (hole + 2) % length; words[at] !== 0; at = (at + 2) % length) {
      if ((at - homeOf(words, words[at]!) + length) % length < (at - hole + length) % length) continue;
      words[hole] = words[at]!;
      words[hole + 1] = words[at + 1]!;
      hole = at;
    }
    words[hole] = 0;
  }

  /** The map may change meanwhile. An id that stays all along comes once, and one that has gone does not come. */
  *ids(): Generator<number, void> {
    for (let shard = 0; shard < SHARDS; shard++) {
      if (this.#counts[shard] === 0) continue;
      const words = this.#shards[shard]!;
      const ids = new Uint32Array(this.#counts[shard]!);
      for (let at = 0, count = 0; at < words.length; at += 2) if (words[at] !== 0) ids[count++] = words[at]!;
      for (const id of ids.sort()) if (this.has(id)) yield id;
    }
  }

  #grow(shard: number): void {
    const old = this.#shards[shard]!;
    const words = (this.#shards[shard] = new Uint32Array(
      2 * Math.max(FIRST_PLACES, Math.ceil((GROWTH * old.length) / 2)),
    ));
    for (let from = 0; from < old.length; from += 2) {
      if (old[from] === 0) continue;
      const to = placeOf(words, old[from]!);
      words[to] = old[from]!;
      words[to + 1] = old[from + 1]!;
    }
  }
}

/** Goes round a changing set of ids, a few at a time, and each time goes on where it stopped. */
export class Round {
  readonly #set: { readonly size: number; ids(): Iterator<number, void> };
  #ids: Iterator<number, void> | undefined;

  constructor(set: { readonly size: number; ids(): Iterator<number, void> }) {
    this.#set = set;
  }

  /** Up to `count` ids, and no more than the set has. */
  *next(count: number): Generator<number, void> {
    for (let taken = 0; taken < Math.min(count, this.#set.size);) {
      const { done, value } = (this.#ids ??= this.#set.ids()).next();
      if (done) {
        this.#ids = undefined;
        continue;
      }
      taken++;
      yield value;
    }
  }
}
