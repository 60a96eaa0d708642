// Runs an experiment's trials on a few threads. Each is seeded and stands alone, so the rows do not depend on how many.
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { Trial } from '../../lab/experiment.js';
import { Progress } from '../output/progress.js';

/** Each thread sets up its own traces and volumes. */
const MAX_THREADS = 4;
const PROGRESS_INTERVAL_MS = 200;

export interface TrialWork {
  /** A module whose `trialsOf(options)` gives the trials. */
  readonly url: string;
  readonly options: unknown;
  /** Its one number counts the trials that no thread has taken. */
  readonly untaken: Int32Array;
  /** By trial, the share that is done. */
  readonly done: Float32Array;
}

export interface TrialSource<Row> {
  trialsOf(options: unknown): Trial<Row>[];
}

export async function runTrials<Row>(url: string, options: unknown): Promise<Row[]> {
  const labels = ((await import(url)) as TrialSource<Row>).trialsOf(options).map(({ label }) => label);
  const untaken = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT)).fill(labels.length);
  const done = new Float32Array(new SharedArrayBuffer(labels.length * Float32Array.BYTES_PER_ELEMENT));
  const workerData: TrialWork = { url, options, untaken, done };
  const threadCount = Math.min(MAX_THREADS, availableParallelism(), labels.length);
  const threads = Array.from(
    { length: threadCount },
    () => new Worker(new URL('trial-thread.js', import.meta.url), { workerData }),
  );

  const progress = new Progress('lab');
  const timer = setInterval(() => {
    const running = labels[done.findLastIndex((share) => share < 1)];
    progress.update(
      done.reduce((sum, share) => sum + share),
      labels.length,
      running,
    );
  }, PROGRESS_INTERVAL_MS);
  try {
    const results = await Promise.all(
      threads.map(async (thread) => (await once(thread, 'message'))[0] as [number, Row[]][]),
    );
    return results
      .flat()
      .sort(([one], [other]) => one - other)
      .flatMap(([, rows]) => rows);
  } finally {
    clearInterval(timer);
    progress.clear();
    await Promise.all(threads.map((thread) => thread.terminate()));
  }
}
