import * as fs from 'node:fs';
import type { Volume } from './volume.js';

export function millisecondsOf(work: () => void): number {
  const startedAt = performance.now();
  work();
  return performance.now() - startedAt;
}

export function peakMemoryMib(volume: Volume): number {
  const status = fs.readFileSync(`/proc/${volume.stats().pid}/status`, 'utf8');
  return Number(/VmHWM:\s*(\d+)/.exec(status)![1]) / 1024;
}

/** Returns how long the mount after the kill took. */
export function killAndMount(volume: Volume): number {
  process.kill(volume.stats().pid, 'SIGKILL');
  volume.unmount();
  return millisecondsOf(() => volume.mount());
}
