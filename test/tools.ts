import { isInstalled } from '../scripts/lib/setup.js';

/** For `skipIf`: whether any of these programs is missing. Under `CI=true` nothing is skipped, so the test fails. */
export function lacks(...programs: string[]): boolean {
  const missing = programs.filter((program) => !isInstalled(program));
  if (missing.length === 0 || process.env.CI === 'true') return false;
  console.warn(`skipping tests that need ${missing.join(', ')}`);
  return true;
}
