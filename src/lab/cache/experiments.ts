// The experiments of On and others, "FD-Buffer: A Buffer Manager for Databases on Flash Disks", section 5.2.
import { CACHE_POLICY_NAMES, createCachePolicy } from '../../index/cache/registry.js';
import { TwoPools } from '../../index/cache/two-pools.js';
import { once, type OnProgress, type Trial } from '../experiment.js';
import { recordedTrace } from './recorded.js';
import { type Outcome, simulate } from './simulate.js';
import { type Synthetic, syntheticTrace } from './synthetic.js';
import type { Schedule, Trace } from './trace.js';

export interface CacheSetup extends Synthetic {
  readonly writeShare: number;
  /** What a write costs, in reads. */
  readonly asymmetry: number;
}

/** Its keys are printed as JSON, so they are a promise. */
export interface CacheRow extends Outcome {
  readonly name: string;
  readonly workload: string;
}

/** 2 GiB of 8 KiB pages, of which the cache holds 3.1%. The write share is that of the paper's TPC-C trace. */
export const PAPER_SETUP: CacheSetup = {
  pages: 262_144,
  frames: 8192,
  accesses: 14_000_000,
  readSkew: 0.4,
  writeSkew: 1.2,
  writeShare: 0.15,
  asymmetry: 32,
  seed: 1,
};

/** The shares of the frames that a fixed split may give to clean pages. Each pool keeps at least one frame. */
const CLEAN_SHARES = [0, 1 / 128, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 7 / 8, 1];

function bestFixedSplit(trace: Trace, asymmetry: Schedule, onProgress: OnProgress): Outcome {
  const { frameCount } = trace;
  const outcomes = CLEAN_SHARES.map((cleanShare, done) => {
    const cleanFrames = Math.max(1, Math.min(frameCount - 1, Math.round(cleanShare * frameCount)));
    const onSplitProgress = (share: number) => onProgress((done + share) / CLEAN_SHARES.length);
    return simulate(trace, asymmetry, () => new TwoPools(frameCount, cleanFrames), onSplitProgress);
  });
  return outcomes.reduce((best, outcome) => (outcome.cost < best.cost ? outcome : best));
}

function race(workload: string, makeTrace: () => Trace, asymmetry: Schedule): Trial<CacheRow>[] {
  const trace = once(makeTrace);
  return CACHE_POLICY_NAMES.toSpliced(1, 0, 'best-fixed').map((name) => ({
    label: `${workload}, ${name}`,
    run(onProgress) {
      const outcome =
        name === 'best-fixed'
          ? bestFixedSplit(trace(), asymmetry, onProgress)
          : simulate(trace(), asymmetry, (context) => createCachePolicy(name, context), onProgress);
      return [{ name, workload, ...outcome }];
    },
  }));
}

function synthetic(
  workload: string,
  setup: CacheSetup,
  changing: { writeShare?: Schedule; asymmetry?: Schedule } = {},
) {
  const { writeShare = () => setup.writeShare, asymmetry = () => setup.asymmetry } = changing;
  return race(workload, () => syntheticTrace(setup, writeShare), asymmetry);
}

/** Six stretches, of each value by turns. */
function alternating(one: number, other: number): Schedule {
  return (progress) => (Math.floor(6 * progress) % 2 === 0 ? one : other);
}

export const CACHE_EXPERIMENTS = {
  paper: (setup: CacheSetup) => synthetic('zipf', setup),
  writes: (setup: CacheSetup) =>
    [1, 10, 50, 90, 99].flatMap((percent) => synthetic(`${percent}% writes`, { ...setup, writeShare: percent / 100 })),
  asymmetry: (setup: CacheSetup) =>
    [1, 4, 16, 32, 128].flatMap((asymmetry) => synthetic(`asymmetry ${asymmetry}`, { ...setup, asymmetry })),
  skew: (setup: CacheSetup) =>
    [0.4, 0.8, 1.2].flatMap((readSkew) =>
      [0.4, 1.2].flatMap((writeSkew) => synthetic(`skew ${readSkew}, ${writeSkew}`, { ...setup, readSkew, writeSkew })),
    ),
  changing: (setup: CacheSetup) => [
    ...synthetic('rising writes', setup, { writeShare: (progress) => progress }),
    ...synthetic('alternating writes', setup, { writeShare: alternating(0.95, 0.01) }),
    ...synthetic('rising asymmetry', setup, { asymmetry: (progress) => 128 ** progress }),
    ...synthetic('alternating asymmetry', setup, { asymmetry: alternating(setup.asymmetry, 1) }),
  ],
  filesystem: (setup: CacheSetup) =>
    race(
      'postmark',
      () => recordedTrace(1),
      () => setup.asymmetry,
    ),
} satisfies Record<string, (setup: CacheSetup) => Trial<CacheRow>[]>;
