import { run } from '../../scripts/lib/run.js';

interface PostmarkOptions {
  readonly files: number;
  readonly transactions: number;
  readonly seed?: number;
  /** Each is what follows `set`, such as `read 65536`. */
  readonly settings?: readonly string[];
}

/** Postmark's own clock counts whole seconds, so the rate is over the whole run, creation and deletion included. */
export function postmark(directory: string, { files, transactions, seed = 42, settings = [] }: PostmarkOptions) {
  const all = [`number ${files}`, `transactions ${transactions}`, `seed ${seed}`, ...settings];
  const input = `${all.map((setting) => `set ${setting}\n`).join('')}run\nquit\n`;
  const startedAtMs = performance.now();
  // It tells of failures on standard error, and still exits 0.
  const output = run('sh', ['-c', 'exec postmark 2>&1'], { cwd: directory, input });
  const seconds = (performance.now() - startedAtMs) / 1000;
  const failure = /Error.*/.exec(output);
  if (failure) throw new Error(`postmark failed: ${failure[0]}`);
  return { seconds, transactionsPerSecond: transactions / seconds };
}
