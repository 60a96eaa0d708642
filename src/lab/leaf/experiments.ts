// One leaf as in the flash-friendly paper's Table 1, and then a growing tree. Each answer is held against a Map.
import { assert } from '../../base/errors.js';
import { Random } from '../../base/random.js';
import type { Row, Trial } from '../experiment.js';
import { LEAF_KINDS } from './kinds.js';
import { LeafTree } from './leaf-tree.js';
import { type Entry, LATER_ENTRIES, NO_KEY, SORTED_ENTRIES } from './leaf.js';

export interface LeafSetup {
  /** Changes to the tree. */
  readonly changes: number;
  /** The single leaves over which the counts are averaged. */
  readonly leaves: number;
  readonly seed: number;
}

export const LEAF_SETUP: LeafSetup = { changes: 10_000, leaves: 10, seed: 1 };

export interface LeafRow extends Row {
  readonly comparisonsPerHit: number;
  readonly comparisonsPerMiss: number;
  readonly mostComparisons: number;
  readonly changes: number;
  readonly pagesWritten: number;
  readonly programmedBytes: number;
}

type Name = keyof typeof LEAF_KINDS;

interface Load {
  readonly workload: string;
  readonly changes: number;
  readonly trees: number;
  readonly isAscending?: boolean;
  readonly deleteShare?: number;
  readonly paper?: Partial<Record<Name, string>>;
}

function run(name: Name, load: Load, seed: number): LeafRow {
  const random = new Random(seed);
  const totals = { hits: 0, misses: 0, keys: 0, mostComparisons: 0, pagesWritten: 0, programmedBytes: 0 };
  for (let trees = 0; trees < load.trees; trees++) {
    let last = 0;
    const nextKey = () => (load.isAscending ? (last += 1 + random.below(1000)) : random.below(NO_KEY));
    const model = new Map<number, number>();
    while (model.size < SORTED_ENTRIES) model.set(nextKey(), random.below(2 ** 32));
    const tree = new LeafTree(LEAF_KINDS[name], [...model] as Entry[]);
    const keys = [...model.keys()];
    tree.counts.pagesWritten = 0;
    for (let done = 0; done < load.changes; done++) {
      if (random.chance(load.deleteShare ?? 0)) {
        const key = random.pick(keys);
        assert(tree.delete(key) === model.delete(key), 'a key is deleted if it is there');
      } else {
        const [key, value] = [nextKey(), random.below(2 ** 32)];
        keys.push(key);
        model.set(key, value);
        tree.put(key, value);
      }
    }
    const search = (key: number) => {
      tree.counts.comparisons = 0;
      assert(tree.get(key) === model.get(key), 'a key is found if it is there');
      totals.mostComparisons = Math.max(totals.mostComparisons, tree.counts.comparisons);
      return tree.counts.comparisons;
    };
    for (const key of model.keys()) {
      totals.hits += search(key);
      let absent = key;
      while (model.has(absent)) absent++;
      totals.misses += search(absent);
    }
    totals.keys += model.size;
    totals.pagesWritten += tree.counts.pagesWritten;
    totals.programmedBytes += tree.counts.programmedBytes;
  }
  const { hits, misses, keys, ...counts } = totals;
  const searches = { comparisonsPerHit: hits / keys, comparisonsPerMiss: misses / keys };
  const changes = load.changes * load.trees;
  return { name, workload: load.workload, ...searches, changes, ...counts, paper: load.paper?.[name] };
}

export function leafTrials({ changes, leaves, seed }: LeafSetup): Trial<LeafRow>[] {
  const oneLeaf = (later: number) => ({ workload: `${later} later keys`, changes: later, trees: leaves });
  const loads: Load[] = [
    oneLeaf(31),
    oneLeaf(288),
    { ...oneLeaf(LATER_ENTRIES), paper: { ewom: '30', 'flash-friendly': '13' } },
    { ...oneLeaf(LATER_ENTRIES), workload: `${LATER_ENTRIES} later keys, ascending`, isAscending: true },
    { workload: 'a tree, a fifth deletes', changes, trees: 1, deleteShare: 0.2 },
  ];
  return loads.flatMap((load) =>
    (Object.keys(LEAF_KINDS) as Name[]).map((name) => ({
      label: `${load.workload}, ${name}`,
      run: () => [run(name, load, seed)],
    })),
  );
}
