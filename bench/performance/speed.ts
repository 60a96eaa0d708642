// fio and postmark on varve and its peers. They take turns at each job, so that a noisy moment hits them alike.
import { run, say } from '../../scripts/lib/run.js';
import type { Mounted } from '../lib/peer.js';
import { ratioOf } from '../lib/ratio.js';
import { figure, median, printTable } from '../lib/table.js';
import { growthOf, Volume } from '../lib/volume.js';
import { FILESYSTEMS, FUSE_PEERS } from './peers.js';
import { type Job, JOBS } from './speed-jobs.js';

/** varve and the faster peer go on until their ratio is known this well. */
const WANTED_SPREAD = 0.095;
const MOST_ROUNDS = 40;

export function measureSpeed({ parent, rounds }: { parent: string; rounds: number }) {
  const mounted = new Map<string, Mounted>();
  try {
    for (const [name, mount] of Object.entries(FILESYSTEMS)) mounted.set(name, mount(parent));
    // With one seed for all jobs, a log would be read in the order in which it was written.
    return JOBS.map((job, at) => race(job, mounted, rounds, 1000 * (at + 1)));
  } finally {
    for (const filesystem of mounted.values()) filesystem.remove();
  }
}

function race({ name, prepare, measure }: Job, mounted: Map<string, Mounted>, rounds: number, seed: number) {
  say(name);
  const everyone = [...mounted.keys()];
  const samples = Object.fromEntries(everyone.map((who) => [who, [] as number[]]));
  const sample = (who: string) => {
    // Nobody pays for another's write-back.
    run('sync');
    return measure(mounted.get(who)!.directory, seed);
  };
  const playRound = (players: string[]) => {
    seed++;
    for (const who of players) samples[who]!.push(sample(who));
  };
  for (const { directory } of mounted.values()) prepare?.(directory, seed);
  // Only a daemon that compiles its code as it runs has to warm up.
  for (const who of everyone) if (mounted.get(who) instanceof Volume) sample(who);
  const volume = mounted.get('varve') as Volume;
  const before = volume.stats().writes;
  for (let round = 0; round < rounds; round++) playRound(everyone);
  const [peer] = FUSE_PEERS.toSorted((one, other) => median(samples[other]!) - median(samples[one]!)) as [string];
  const compare = () => ratioOf(samples.varve!, samples[peer]!);
  while (compare().spread > WANTED_SPREAD && samples.varve!.length < MOST_ROUNDS) playRound(['varve', peer]);

  const { deviceBytes, requestedBytes } = growthOf(before, volume.stats().writes);
  const medians = Object.fromEntries(everyone.map((who) => [who, median(samples[who]!)]));
  const writeAmplification = requestedBytes > 0 ? deviceBytes / requestedBytes : null;
  return { name, medians, peer, ...compare(), writeAmplification, samples };
}

export function printSpeed(jobs: ReturnType<typeof measureSpeed>): void {
  printTable(
    ['Job', ...Object.keys(FILESYSTEMS), 'Ratio', 'Spread', 'Rounds', 'Amplification'],
    jobs.map(({ name, medians, ratio, spread, samples, writeAmplification }) => [
      name,
      ...Object.values(medians).map(figure),
      ratio.toFixed(2),
      `±${(100 * spread).toFixed(0)}%`,
      String(samples.varve!.length),
      writeAmplification?.toFixed(2) ?? '',
    ]),
  );
}
