// The experiments of Na, Lee and Moon, "Dynamic In-Page Logging for B+-tree Index", section 6.2.
import { assert } from '../../base/errors.js';
import { Random } from '../../base/random.js';
import type { OnProgress, Trial } from '../experiment.js';
import { shuffled } from '../shuffle.js';
import { IplIndex } from './ipl.js';
import { NAND_PAGE_BYTES, NandIndex } from './nand.js';
import { type Counts, type IndexRow, priced, since } from './row.js';
import { D_IPL, ENGINE, PAGE } from './schemes.js';

export interface PaperSetup {
  readonly keys: number;
  readonly frames: number;
  readonly seed: number;
}

export const PAPER_SETUP: PaperSetup = { keys: 1_000_000, frames: 500, seed: 1 };

const INDEXES: Record<string, (frames: number) => NandIndex> = {
  'd-ipl': (frames) => new NandIndex(D_IPL, frames),
  ipl: (frames) => new IplIndex(frames),
  page: (frames) => new NandIndex(PAGE, frames),
  engine: (frames) => new NandIndex(ENGINE, frames),
};

/** With its key and slot it makes an entry of 16 bytes, and a leaf of 511 entries to the paper's 510. */
const VALUE = Buffer.alloc(2);
const INSERTS_IN_TEN = [5, 7, 9];

/** Each of `keys` changes inserts a new key, or else deletes one that is there. */
function change(nand: NandIndex, { keys, seed }: PaperSetup, insertShare: number, onProgress: OnProgress): void {
  const random = new Random(seed);
  const unused = shuffled(keys, random);
  const present = new Uint32Array(keys);
  for (let done = 0, count = 0; done < keys; done++) {
    if (count === 0 || random.chance(insertShare)) {
      nand.index.tree.put(0, (present[count++] = unused[done]!), VALUE);
    } else {
      const place = random.below(count);
      assert(nand.index.tree.delete(0, present[place]!), 'an inserted key is there to delete');
      present[place] = present[--count]!;
    }
    nand.settle(true);
    onProgress(done / keys);
  }
  nand.finish();
}

function search(nand: NandIndex, { keys, seed }: PaperSetup, onProgress: OnProgress): Counts {
  const before = nand.counts;
  shuffled(keys, new Random(seed + 1)).forEach((key, done) => {
    assert(nand.index.tree.find(0, key), 'an inserted key is found');
    nand.settle(false);
    onProgress(done / keys);
  });
  return since(before, nand.counts);
}

function trials(
  setup: PaperSetup,
  workload: string,
  run: (nand: NandIndex, onProgress: OnProgress) => [string, Counts][],
) {
  return Object.entries(INDEXES).map(([name, create]): Trial<IndexRow> => ({
    label: `${workload}, ${name}`,
    run(onProgress) {
      const nand = create(setup.frames);
      return run(nand, onProgress).map(([label, counts]) => ({
        ...priced(name, label, counts, NAND_PAGE_BYTES),
        blocks: nand.blockCount,
      }));
    },
  }));
}

function changeTrials(setup: PaperSetup, workload: string, insertShare: number): Trial<IndexRow>[] {
  return trials(setup, workload, (nand, onProgress) => {
    change(nand, setup, insertShare, onProgress);
    return [[workload, nand.counts]];
  });
}

export function insertTrials(setup: PaperSetup): Trial<IndexRow>[] {
  return changeTrials(setup, 'insert', 1);
}

export function deleteTrials(setup: PaperSetup): Trial<IndexRow>[] {
  return INSERTS_IN_TEN.flatMap((inserts) =>
    changeTrials(setup, `insert:delete ${inserts}:${10 - inserts}`, inserts / 10),
  );
}

/** Every key is looked up in the tree as the inserts left it, and again after all its blocks are cleansed. */
export function searchTrials(setup: PaperSetup): Trial<IndexRow>[] {
  return trials(setup, 'search', (nand, onProgress) => {
    const third = (done: number) => (share: number) => onProgress((done + share) / 3);
    change(nand, setup, 1, third(0));
    const asLeft = search(nand, setup, third(1));
    nand.cleanseAll();
    return [
      ['search', asLeft],
      ['search after cleansing', search(nand, setup, third(2))],
    ];
  });
}
