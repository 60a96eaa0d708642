import { parentPort, workerData } from 'node:worker_threads';
import type { TrialSource, TrialWork } from './trials.js';

const { url, options, untaken, done } = workerData as TrialWork;
const trials = ((await import(url)) as TrialSource<unknown>).trialsOf(options);
const results: [number, unknown[]][] = [];
// From the end, so that dropping a trial frees what it has set up.
for (;;) {
  const taken = Atomics.sub(untaken, 0, 1) - 1;
  if (taken < 0) break;
  results.push([taken, trials.splice(taken)[0]!.run((share) => (done[taken] = share))]);
  done[taken] = 1;
}
parentPort!.postMessage(results);
