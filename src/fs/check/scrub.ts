// A scrub of a volume that is in use: first what is kept twice, then the index and the data, and last the names of the
// files that are damaged. It goes in steps, between which anything may change.
import { BLOCK_BYTES } from '../../base/size.js';
import { compareKeys, type KeyRange } from '../../index/check.js';
import { scrubTree } from '../../store/check/scrub.js';
import { keyOf, objectOfKey } from '../../store/keys.js';
import type { Store } from '../../store/store.js';
import { CellKind, ROOT } from '../cells.js';
import type { Problem } from './check.js';
import { findPaths } from './find-paths.js';
import { lowerBound } from './survey.js';

/** More are counted, and not listed. */
const MOST_PROBLEMS = 100_000;
const HELD_DAMAGE: Problem = {
  kind: 'data',
  message: 'some of the blocks that it holds are damaged',
  files: ['/.snapshots'],
};

export interface ScrubProgress {
  phase: 'reading' | 'naming' | 'done';
  checkedBytes: number;
  totalBytes: number;
  /** Blocks, index nodes and records that cannot be read. */
  damaged: number;
  healed: number;
}

/** The inodes from `first` to `last` are touched. Without a message, it is these blocks of one file. */
interface Flaw {
  readonly first: number;
  readonly last: number;
  readonly message?: string;
  readonly firstBlock: number;
  endBlock: number;
}

export class Scrub {
  readonly progress: ScrubProgress = { phase: 'reading', checkedBytes: 0, totalBytes: 0, damaged: 0, healed: 0 };
  readonly #store: Store;
  readonly #steps: Generator<void>;
  /** In the order of their inodes. */
  readonly #flaws: Flaw[] = [];
  readonly #volumeProblems: Problem[] = [];
  #paths = new Map<number, string>();

  /** A step ends once `hasTime` says no. `wallClock` is in milliseconds. */
  constructor(store: Store, hasTime: () => boolean, wallClock: () => number) {
    this.#store = store;
    this.#steps = this.#run(hasTime, wallClock);
  }

  step(): void {
    this.#steps.next();
  }

  /** So far. Until the end, files go by their inodes' numbers. */
  problems(): Problem[] {
    const named = [...this.#paths.keys()].sort((one, other) => one - other);
    const pathOf = (inode: number) => this.#paths.get(inode) ?? `#${inode}`;
    const describe = ({ first, last, message, firstBlock, endBlock }: Flaw): Problem => {
      const files = named.slice(lowerBound(named, first), lowerBound(named, last + 1)).map(pathOf);
      if (message !== undefined) return { kind: 'index', message, files };
      const bytes = `bytes ${firstBlock * BLOCK_BYTES} to ${endBlock * BLOCK_BYTES - 1}`;
      return { kind: 'data', message: `${bytes} are damaged`, files: [pathOf(first)] };
    };
    return [...this.#volumeProblems, ...this.#flaws.map(describe)];
  }

  *#run(hasTime: () => boolean, wallClock: () => number): Generator<void> {
    const { progress } = this;
    const store = this.#store;
    yield* this.#checkCopies(hasTime);
    const { damaged, device } = store.errors;
    progress.totalBytes = store.engine.map.entryCount * BLOCK_BYTES;
    yield;

    yield* scrubTree(store.engine, {
      onBlock: (inode, block, isSound) => {
        this.#checked();
        if (!isSound) this.#addBlock(inode, block);
      },
      onHeldBlock: (isSound) => {
        this.#checked();
        if (!isSound) this.#count();
        if (!isSound && !this.#volumeProblems.includes(HELD_DAMAGE)) this.#volumeProblems.push(HELD_DAMAGE);
      },
      onIndexDamage: (keys, message) => this.#add({ ...inodesIn(keys), message, firstBlock: 0, endBlock: 0 }),
      hasTime,
    });
    if (this.#flaws.length > 0) {
      progress.phase = 'naming';
      const lasts = this.#flaws.map(({ last }) => last);
      const isWanted = (inode: number) => (this.#flaws[lowerBound(lasts, inode)]?.first ?? Infinity) <= inode;
      this.#paths = yield* findPaths(store, isWanted, hasTime);
    }
    store.noteScrub(wallClock(), progress.damaged === 0 ? damaged + device : undefined);
    progress.phase = 'done';
  }

  /** A shared block is read once for each file that has it. */
  #checked(): void {
    const { progress } = this;
    progress.totalBytes = Math.max(progress.totalBytes, (progress.checkedBytes += BLOCK_BYTES));
  }

  *#checkCopies(hasTime: () => boolean): Generator<void> {
    const steps = this.#store.checkCopies();
    let step;
    while (!(step = steps.next()).done) if (!hasTime()) yield;
    const flaws = step.value;
    if (this.#store.writable) this.progress.healed += flaws;
    else if (flaws > 0) {
      const message =
        'a copy of the header, the zone table, the journal or the index is damaged, and the volume is read-only';
      this.#volumeProblems.push({ kind: 'checkpoint', message, files: [] });
      this.#count();
    }
  }

  #addBlock(inode: number, block: number): void {
    const run = this.#flaws.at(-1);
    if (run?.first === inode && run.message === undefined && run.endBlock === block) {
      run.endBlock++;
      this.#count();
    } else this.#add({ first: inode, last: inode, firstBlock: block, endBlock: block + 1 });
  }

  #add(flaw: Flaw): void {
    this.#count();
    if (this.#flaws.length < MOST_PROBLEMS) this.#flaws.push(flaw);
    else if (this.#volumeProblems.at(-1)?.kind !== 'data') {
      this.#volumeProblems.push({
        kind: 'data',
        message: 'there is too much damage to list; fsck lists all',
        files: [],
      });
    }
  }

  #count(): void {
    this.progress.damaged++;
    this.#store.count('damaged');
  }
}

function inodesIn({ start, end }: KeyRange): Pick<Flaw, 'first' | 'last'> {
  const last = objectOfKey(end[0]);
  const endsBeforeIt = compareKeys(end, [keyOf(last, CellKind.Inode), 0]) <= 0;
  return { first: Math.max(ROOT, objectOfKey(start[0])), last: endsBeforeIt ? last - 1 : last };
}
