#!/usr/bin/env node
// Old versions of Node must get as far as the message, so there is no top-level await here.
import { existsSync } from 'fs';
import { whyNodeIsTooOld } from './node-version.js';

const built = new URL('../dist/bundle/main.js', import.meta.url);
const obstacle = whyNodeIsTooOld() || (!existsSync(built) && 'this checkout is not built; run `npm install` in it');
if (obstacle) {
  console.error(`varve: ${obstacle}`);
  process.exitCode = 1;
} else {
  import(built).then(({ main }) => main(process.argv.slice(2)));
}
