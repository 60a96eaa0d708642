import { run } from './run.js';

/** Postmark's own clock counts whole seconds, so the rate is over the whole run, creation and deletion included. */
export function postmark(directory, { files, transactions, seed = 42 }) {
  const input = `set number ${files}\nset transactions ${transactions}\nset seed ${seed}\nrun\nquit\n`;
  const startedAtMs = performance.now();
  // It tells of failures on standard error, and still exits 0.
  const output = run('sh', ['-c', 'exec postmark 2>&1'], { cwd: directory, input });
  const seconds = (performance.now() - startedAtMs) / 1000;
  const failure = /Error.*/.exec(output);
  if (failure) throw new Error(`postmark failed: ${failure[0]}`);
  return { seconds, transactionsPerSecond: transactions / seconds };
}
