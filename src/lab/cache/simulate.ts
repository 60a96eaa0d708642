// Plays a trace against one of the engine's cache policies, priced as in the FD-Buffer paper:
// a miss is a read, and a dirty page that is evicted or written out is a write.
import { type CacheContext, type CachePolicy, NO_PAGE } from '../../index/cache/cache-policy.js';
import type { OnProgress } from '../experiment.js';
import { EPOCHS, type Schedule, type Trace } from './trace.js';

/** The paper leaves the first sixth of a trace out of its counts. */
const WARM_UP_EPOCHS = EPOCHS / 6;
const State = { Absent: 0, Clean: 1, Dirty: 2 } as const;

/** All are per access, after the warm-up. */
export interface Outcome {
  readonly reads: number;
  readonly writes: number;
  /** In page reads. */
  readonly cost: number;
  /** Writes to another cluster than the one before. */
  readonly clusterSwitches: number;
  /** The mean share of the frames that the policy wanted for clean pages. */
  readonly cleanShare: number;
}

class Simulation {
  readonly policy: CachePolicy;
  writeCost = 1;
  totals = { reads: 0, writes: 0, cost: 0, clusterSwitches: 0 };
  readonly #trace: Trace;
  readonly #states: Uint8Array;
  readonly #writtenOut: number[] = [];
  #lastCluster = -1;

  constructor(trace: Trace, create: (context: CacheContext) => CachePolicy) {
    this.#trace = trace;
    this.#states = new Uint8Array(trace.clusters.length);
    this.policy = create({
      frameCount: trace.frameCount,
      writeCost: () => this.writeCost,
      clusterOf: (page) => trace.clusters[page]!,
      writeOut: (page) => {
        this.#clean(page);
        this.#writtenOut.push(page);
      },
    });
  }

  play(start: number, end: number): void {
    const { pages, writes } = this.#trace;
    const states = this.#states;
    for (let at = start; at < end; at++) {
      const page = pages[at]!;
      const victim = this.policy.access(page, writes[at] === 1);
      if (states[page] === State.Absent) {
        this.totals.reads++;
        this.totals.cost++;
        states[page] = State.Clean;
      }
      if (writes[at] === 1) states[page] = State.Dirty;
      if (victim === NO_PAGE) continue;
      this.#clean(victim);
      states[victim] = State.Absent;
      while (this.#writtenOut.length > 0) this.policy.cleaned(this.#writtenOut.pop()!);
    }
  }

  #clean(page: number): void {
    if (this.#states[page] !== State.Dirty) return;
    this.#states[page] = State.Clean;
    this.totals.writes++;
    this.totals.cost += this.writeCost;
    if (this.#trace.clusters[page] !== this.#lastCluster) this.totals.clusterSwitches++;
    this.#lastCluster = this.#trace.clusters[page]!;
  }
}

export function simulate(
  trace: Trace,
  asymmetry: Schedule,
  create: (context: CacheContext) => CachePolicy,
  onProgress?: OnProgress,
): Outcome {
  const simulation = new Simulation(trace, create);
  const startOf = (epoch: number) => Math.ceil((epoch * trace.pages.length) / EPOCHS);
  let cleanFrames = 0;
  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    if (epoch === WARM_UP_EPOCHS) simulation.totals = { reads: 0, writes: 0, cost: 0, clusterSwitches: 0 };
    simulation.writeCost = asymmetry(epoch / EPOCHS);
    simulation.play(startOf(epoch), startOf(epoch + 1));
    if (epoch >= WARM_UP_EPOCHS) cleanFrames += simulation.policy.cleanTarget;
    onProgress?.(epoch / EPOCHS);
  }
  const accesses = trace.pages.length - startOf(WARM_UP_EPOCHS);
  const { reads, writes, cost, clusterSwitches } = simulation.totals;
  return {
    reads: reads / accesses,
    writes: writes / accesses,
    cost: cost / accesses,
    clusterSwitches: clusterSwitches / accesses,
    cleanShare: cleanFrames / (EPOCHS - WARM_UP_EPOCHS) / trace.frameCount,
  };
}
