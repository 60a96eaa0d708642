// Running programs, for scripts. Nothing under scripts/lib needs npm's packages, so it works on a fresh clone.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/**
 * Runs a program to its end and returns its output. It throws unless the program exits 0.
 * @template {BufferEncoding | 'buffer'} [Encoding='utf8']
 * @param {string} program
 * @param {readonly string[]} words
 * @param {Omit<import('node:child_process').SpawnSyncOptions, 'encoding'> & { encoding?: Encoding }} options
 */
export function run(program, words = [], options = {}) {
  const result = spawnSync(program, words, { encoding: 'utf8', maxBuffer: 2 ** 28, ...options });
  if (result.status === 0) return /** @type {Encoding extends 'buffer' ? Buffer : string} */ (result.stdout);
  const complaint = result.stderr?.toString().trim();
  const cause = result.error?.message ?? (complaint || (result.signal ?? `exit status ${result.status}`));
  throw new Error(`\`${[program, ...words].join(' ')}\` failed: ${cause}`);
}

/** @param {string} message */
export function say(message) {
  console.error(message);
}

/**
 * Runs a script's body. An error is one line, and an interrupt ends only the child, so `finally` blocks still run.
 * @param {() => unknown} body
 */
export async function script(body) {
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => (process.exitCode = 1));
  try {
    await body();
  } catch (error) {
    console.error(process.env.VARVE_DEBUG || !(error instanceof Error) ? error : error.message);
    process.exitCode = 1;
  }
}
