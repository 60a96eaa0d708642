#!/usr/bin/env node
import { existsSync } from 'node:fs';

const built = new URL('../dist/bundle/main.js', import.meta.url);
if (existsSync(built)) {
  const { main } = await import(built);
  await main(process.argv.slice(2));
} else {
  console.error('varve: this checkout is not built; run `npm install` in it');
  process.exitCode = 1;
}
