import { setTimeout as delay } from 'node:timers/promises';

/** Tries again and again. False if the time runs out first. */
export async function within(timeoutMs: number, succeeds: () => boolean | Promise<boolean>): Promise<boolean> {
  for (const deadline = performance.now() + timeoutMs; !(await succeeds()); await delay(5)) {
    if (performance.now() > deadline) return false;
  }
  return true;
}
