// The ZB+-tree paper's five mixes of inserts, deletes and searches, on every rival. Each answer is held against a Map.
import { assert } from '../../base/errors.js';
import { Random } from '../../base/random.js';
import { BLOCK_BYTES } from '../../base/size.js';
import type { OnProgress, Trial } from '../experiment.js';
import { D_IPL, ENGINE, type Scheme } from '../index/schemes.js';
import { YCSB_SKEW, Zipf } from '../zipf.js';
import { CowTree } from './cow-tree.js';
import { KEY_LIMIT, type KeyIndex } from './entries.js';
import { NodeLru } from './kmu-caches.js';
import { KmuTree } from './kmu-tree.js';
import { ConventionalPages, countsOf, SequentialPages } from './pages.js';
import type { RivalCounts, RivalRow, RivalsSetup } from './row.js';
import { StoreIndex } from './store-index.js';
import { ZbTree } from './zb-tree.js';

/** Percentages of inserts, deletes and searches. */
// prettier-ignore
const MIXES = [[40, 30, 30], [10, 10, 80], [25, 25, 50], [50, 50, 0], [0, 0, 100]] as const;
const KEYS_PER_OPERATION = 25;
export const BATCH_CHANGES = 100;

interface Rival {
  readonly index: KeyIndex;
  counts(): RivalCounts;
  loaded?(): void;
}

function varve(scheme: Scheme, changesPerCommit: number) {
  return ({ frames }: RivalsSetup): Rival => {
    const index = new StoreIndex();
    return { index, counts: () => index.counts, loaded: () => index.reopen(scheme, frames, changesPerCommit) };
  };
}

const RIVALS: Record<string, (setup: RivalsSetup) => Rival> = {
  'cow-tree'({ fanout }) {
    const pages = new SequentialPages(BLOCK_BYTES);
    const index = new CowTree(pages, fanout);
    return { index, counts: () => countsOf(index, pages) };
  },
  'zb-tree'({ fanout }) {
    const [conventional, sequential] = [new ConventionalPages(BLOCK_BYTES), new SequentialPages(BLOCK_BYTES)];
    const index = new ZbTree(conventional, sequential, fanout);
    return {
      index,
      counts: () => ({ ...countsOf(index, conventional, sequential), conventionalPagesWritten: conventional.writes }),
    };
  },
  'kmu-tree'({ frames }) {
    const pages = new SequentialPages(BLOCK_BYTES);
    const index = new KmuTree(pages, 0.5, (flash) => new NodeLru(flash, frames));
    return { index, counts: () => countsOf(index, pages) };
  },
  'd-ipl': varve(D_IPL, 1),
  engine: varve(ENGINE, 1),
  'engine-batched': varve(ENGINE, BATCH_CHANGES),
};

class Client {
  readonly #index: KeyIndex;
  readonly #random: Random;
  readonly #ranks: Zipf;
  readonly #model = new Map<number, number>();
  readonly #keys: number[] = [];

  constructor(index: KeyIndex, { keys, seed }: RivalsSetup) {
    this.#index = index;
    this.#random = new Random(seed);
    this.#ranks = new Zipf(keys, YCSB_SKEW);
  }

  insert(): void {
    const [key, value] = [this.#random.below(KEY_LIMIT), this.#random.below(2 ** 30)];
    if (!this.#model.has(key)) this.#keys.push(key);
    this.#model.set(key, value);
    this.#index.put(key, value);
  }

  operate([inserts, deletes]: (typeof MIXES)[number]): void {
    const percent = this.#random.below(100);
    if (percent < inserts || this.#keys.length === 0) return this.insert();
    const place = this.#ranks.draw(this.#random) % this.#keys.length;
    const key = this.#keys[place]!;
    if (percent >= inserts + deletes) return assert(this.#index.get(key) === this.#model.get(key), 'a key is found');
    assert(this.#index.delete(key) && this.#model.delete(key), 'a key is there to delete');
    this.#keys[place] = this.#keys.at(-1)!;
    this.#keys.pop();
  }
}

export function operationsPerMix({ keys }: RivalsSetup): number {
  return Math.ceil(keys / KEYS_PER_OPERATION);
}

/** One tree is loaded, and then runs each mix in turn. */
function run(name: string, setup: RivalsSetup, onProgress: OnProgress): RivalRow[] {
  const rival = RIVALS[name]!(setup);
  const client = new Client(rival.index, setup);
  const operations = operationsPerMix(setup);
  for (let done = 0; done < setup.keys; done++) {
    client.insert();
    onProgress(done / setup.keys / 2);
  }
  rival.loaded?.();
  return MIXES.map((mix, mixesDone) => {
    const before = rival.counts();
    for (let done = 0; done < operations; done++) client.operate(mix);
    onProgress((1 + (mixesDone + 1) / MIXES.length) / 2);
    const now = rival.counts();
    const gain = (key: keyof RivalCounts) => now[key]! - before[key]!;
    return {
      name,
      workload: `insert:delete:search ${mix.join(':')}`,
      ...{ ...now, operations, pagesRead: gain('pagesRead'), pagesWritten: gain('pagesWritten') },
      ...(name === 'zb-tree' && {
        conventionalPagesWritten: gain('conventionalPagesWritten'),
        paper: 'reads 75%, writes 25%',
      }),
    };
  });
}

export function mixTrials(setup: RivalsSetup): Trial<RivalRow>[] {
  return Object.keys(RIVALS).map((name) => ({ label: name, run: (onProgress) => run(name, setup, onProgress) }));
}
