// Runs in the guest that `npm run test:zoned` boots. The host reads the lines that start with PASS, FAIL and END.
import { readFileSync } from 'node:fs';
import { deviceTests } from './device-tests.js';
import { mkfsTests } from './mkfs-tests.js';
import { volumeTests } from './volume-tests.js';

// These tests erase drives by name.
if (!readFileSync('/proc/cmdline', 'utf8').includes('SUITES=')) throw new Error('run `npm run test:zoned` instead');

const SUITES = { device: deviceTests, mkfs: mkfsTests, volume: volumeTests };

for (const suite of process.argv[2] ? process.argv[2].split(',') : Object.keys(SUITES)) {
  if (!Object.hasOwn(SUITES, suite)) console.log(`FAIL ${suite} is not one of ${Object.keys(SUITES).join(', ')}`);
  for (const [name, test] of Object.entries(SUITES[suite] ?? {})) {
    try {
      const reasonToSkip = await test();
      console.log(reasonToSkip ? `SKIP ${name}: ${reasonToSkip}` : `PASS ${name}`);
    } catch (error) {
      console.log(error);
      console.log(`FAIL ${name}`);
    }
  }
}
console.log('END');
