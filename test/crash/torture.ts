// `npm run torture`: the trials that `npm test` runs, with new seeds and for as long as asked.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { makeSpecimen } from './damage.js';
import { runTrial, TRIALS_PER_SPECIMEN } from './damage-trial.js';
import { runFuzz, SPOILERS } from './fuzz.js';
import { newTally, simulate } from './simulator.js';

const USAGE = 'npm run torture -- [--kind cuts|damage|fuzz] [--count 100000 | --minutes N] [--seed N]';
const REPORT_INTERVAL_MS = 30_000;
/** A long run goes on past a failure, since the next may be of another kind. */
const MOST_FAILURES = 10;

// The in-memory device copies every block, which is much cheaper from a pool.
Buffer.poolSize = 2 ** 17;

const tally = newTally();
const outcomes: Record<string, number> = {};
const note = (outcome: string) => (outcomes[outcome] = (outcomes[outcome] ?? 0) + 1);

/** Each runs one seed, and returns how many trials that was. */
const KINDS: Record<string, (seed: number) => number> = {
  cuts(seed) {
    const before = tally.cuts;
    // Half of the seeds of each geometry have snapshots and clones.
    simulate(seed, tally, undefined, (seed + Math.floor(seed / 10)) % 2 === 1);
    return tally.cuts - before;
  },
  damage(seed) {
    const specimen = makeSpecimen(seed);
    for (let trial = 0; trial < TRIALS_PER_SPECIMEN; trial++) note(runTrial(specimen, trial));
    return TRIALS_PER_SPECIMEN;
  },
  fuzz(seed) {
    const specimen = makeSpecimen(seed);
    const trials = Object.keys(SPOILERS).flatMap((target) => Array<string>(20).fill(target));
    trials.forEach((target, trial) => note(`${target} ${runFuzz(specimen, target, trial)}`));
    return trials.length;
  },
};

function readOptions() {
  const text = { type: 'string' } as const;
  try {
    const { kind = 'cuts', ...numbers } = parseArgs({
      options: { kind: text, count: text, minutes: text, seed: text },
    }).values;
    const isValid = Object.hasOwn(KINDS, kind) && Object.values(numbers).every((value) => /^\d+$/.test(value));
    const { minutes = Infinity, count = numbers.minutes ? Infinity : 100_000, seed = randomInt(1e6) } = numbers;
    if (isValid) return { kind, count: Number(count), minutes: Number(minutes), firstSeed: Number(seed) };
  } catch {
    // The usage says it all.
  }
  console.error(`usage: ${USAGE}`);
  process.exit(2);
}

const { kind, count, minutes, firstSeed } = readOptions();
const endAt = Date.now() + minutes * 60_000;
// Refusals are many, and their stacks are of use only in a replay.
if (count > 1) Error.stackTraceLimit = 0;
const failedSeeds: number[] = [];
let [done, seed, reportAt] = [0, firstSeed, 0];
for (; done < count && Date.now() < endAt && failedSeeds.length < Math.min(count, MOST_FAILURES); seed++) {
  if (Date.now() >= reportAt) {
    console.error(`${kind}: ${done} passed, now at seed ${seed}`);
    reportAt = Date.now() + REPORT_INTERVAL_MS;
  }
  try {
    done += KINDS[kind]!(seed);
  } catch (error) {
    console.error(error);
    console.error(`Replay it: npm run torture -- --kind ${kind} --seed ${seed} --count 1`);
    failedSeeds.push(seed);
    process.exitCode = 1;
  }
}
console.log(`${kind}: ${done} passed, with seeds ${firstSeed} to ${seed - 1}`, kind === 'cuts' ? tally : outcomes);
if (failedSeeds.length > 0) console.log(`These seeds failed: ${failedSeeds.join(', ')}`);
