import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const VARVE = fileURLToPath(new URL('../../bin/varve.js', import.meta.url));

/** Runs the built command to its end. */
export function runVarve(words: string[], options = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [VARVE, ...words], {
    encoding: 'utf8',
    timeout: 120_000,
    maxBuffer: 2 ** 28,
    ...options,
  });
  return { status, stdout, stderr };
}
