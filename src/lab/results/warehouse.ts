// A small star schema, after the Star Schema Benchmark, and queries on it. A query joins the facts with one filtered
// dimension after another, and sums the revenue by year. What it has after each join is a result that may be cached.
import type { Random } from '../../base/random.js';
import { GIB, MIB } from '../../base/size.js';
import { shuffled } from '../shuffle.js';

/** Each has one attribute, with so many values: regions, makers and years. The sizes are about the benchmark's. */
const DIMENSIONS = [
  { name: 'customer', rows: 300, values: 5, bytes: 32 * MIB },
  { name: 'supplier', rows: 200, values: 5, bytes: 2 * MIB },
  { name: 'part', rows: 800, values: 5, bytes: 80 * MIB },
  { name: 'date', rows: 2555, values: 7, bytes: MIB / 4 },
] as const;
const DATE = 3;
/** A key for each dimension, and the revenue. */
const REVENUE = DIMENSIONS.length;
const ROW_WORDS = REVENUE + 1;

/** The paper's database. A row here is priced as its share of that. */
export const FACT_BYTES = 10 * GIB;

export type Rows = Uint32Array;

/** Keeps the facts whose row in the dimension has a value from `least` to `most`. */
export interface Join {
  readonly dimension: number;
  readonly least: number;
  readonly most: number;
}

export type Query = readonly Join[];

/** A name for the result after each join. Queries that start alike share the names. */
export function nodesOf(query: Query): string[] {
  const names = query.map(({ dimension, least, most }) => `${DIMENSIONS[dimension]!.name} ${least}-${most}`);
  return names.map((_, last) => names.slice(0, last + 1).join(', '));
}

export function dimensionBytes({ dimension }: Join): number {
  return DIMENSIONS[dimension]!.bytes;
}

export class Warehouse {
  readonly facts: Rows;
  readonly #attributes: readonly Uint32Array[];

  constructor(factCount: number, random: Random) {
    this.#attributes = DIMENSIONS.map(({ rows, values }) => shuffled(rows, random).map((row) => row % values));
    this.facts = Uint32Array.from({ length: factCount * ROW_WORDS }, (_, word) =>
      random.below(DIMENSIONS[word % ROW_WORDS]?.rows ?? 10_000),
    );
  }

  /** What the rows stand for. */
  bytesOf(rows: Rows): number {
    return Math.ceil((FACT_BYTES * rows.length) / this.facts.length);
  }

  join(rows: Rows, join: Join): Rows {
    const result = new Uint32Array(rows.length);
    let length = 0;
    for (let at = 0; at < rows.length; at += ROW_WORDS) {
      if (!this.#matches(rows, at, join)) continue;
      for (let word = 0; word < ROW_WORDS; word++) result[length++] = rows[at + word]!;
    }
    return result.slice(0, length);
  }

  /** With a query, of the rows that match all of it: the plain way to an answer. */
  revenueByYear(rows: Rows, query: Query = []): number[] {
    const sums = new Array<number>(DIMENSIONS[DATE].values).fill(0);
    for (let at = 0; at < rows.length; at += ROW_WORDS) {
      if (!query.every((join) => this.#matches(rows, at, join))) continue;
      sums[this.#attributes[DATE]![rows[at + DATE]!]!]! += rows[at + REVENUE]!;
    }
    return sums;
  }

  #matches(rows: Rows, at: number, { dimension, least, most }: Join): boolean {
    const value = this.#attributes[dimension]![rows[at + dimension]!]!;
    return value >= least && value <= most;
  }
}

/** Like the paper's, the queries fall into clusters. One has a common first join, and a few second ones. */
export function randomQueries(count: number, clusters: number, random: Random): Query[] {
  const randomJoin = (dimension: number): Join => {
    const width = random.below(2);
    const least = random.below(DIMENSIONS[dimension]!.values - width);
    return { dimension, least, most: least + width };
  };
  const starts = Array.from({ length: clusters }, () => {
    const [first, second, third] = shuffled(DIMENSIONS.length, random);
    return { first: randomJoin(first!), seconds: [0, 1, 2].map(() => randomJoin(second!)), third: third! };
  });
  return Array.from({ length: count }, () => {
    const { first, seconds, third } = random.pick(starts);
    return [first, random.pick(seconds), randomJoin(third)];
  });
}
