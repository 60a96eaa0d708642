// A row of `lab index`, priced under both models of Jo, Pandey and Satti, "Analysis and Comparison of Tree Indexing
// Structures in Flash Memory Models". Their read and write blocks are both one page here.
import { PROGRAM_TO_READ_COST } from '../../index/shape.js';
import type { Timing } from '../stopwatch.js';

export interface Counts {
  nodeSplits: number;
  blockSplits: number;
  cleansings: number;
  pagesRead: number;
  pagesWritten: number;
}

/** Its keys are printed as JSON, so they are a promise. */
export interface IndexRow extends Counts {
  readonly name: string;
  readonly workload: string;
  /** The general flash model, in page reads. */
  readonly generalCost: number;
  /** The unit-cost model: the bytes moved either way. */
  readonly unitCostBytes: number;
  /** On NAND: the blocks in use at the end. */
  readonly blocks?: number;
  /** On zones: all that was appended, and the index's and the journal's parts of it. */
  readonly deviceBytes?: number;
  readonly indexBytes?: number;
  readonly journalBytes?: number;
  readonly readsPerMiss?: number;
  readonly timing?: Timing;
}

export function priced(name: string, workload: string, counts: Counts, pageBytes: number): IndexRow {
  const { pagesRead, pagesWritten } = counts;
  const generalCost = pagesRead + PROGRAM_TO_READ_COST * pagesWritten;
  return { name, workload, ...counts, generalCost, unitCostBytes: (pagesRead + pagesWritten) * pageBytes };
}

/** What each counter has gained. */
export function since<Counters extends Record<keyof Counters, number>>(before: Counters, now: Counters): Counters {
  const gains = { ...now };
  for (const key of Object.keys(now) as (keyof Counters)[]) (gains[key] as number) -= before[key];
  return gains;
}
