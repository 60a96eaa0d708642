// `npm run torture`: bundles test/crash/torture.ts, which then runs faster than it would under vitest.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import * as vite from 'vite';
import { ROOT } from '../scripts/lib/run.js';

// It lies where it can find npm's packages.
const cache = join(ROOT, 'node_modules/.cache');
mkdirSync(cache, { recursive: true });
const outDir = mkdtempSync(join(cache, 'torture-'));
try {
  const bundle = { ssr: 'test/crash/torture.ts', outDir, target: 'node20' };
  const rollupOptions = { output: { entryFileNames: 'torture.mjs' } };
  await vite.build({ root: ROOT, configFile: false, logLevel: 'error', build: { ...bundle, rollupOptions } });
  await import(join(outDir, 'torture.mjs'));
} finally {
  rmSync(outDir, { recursive: true });
}
