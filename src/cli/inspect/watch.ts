import { setTimeout as delay } from 'node:timers/promises';
import { formatSize } from '../../base/size.js';
import type { ControlClient } from '../../fuse/control/client.js';
import { mountHolding } from '../../fuse/mount-table.js';
import { isTerminal, paint } from '../output/colour.js';
import { onQuitKey } from '../output/quit-key.js';
import { table } from '../output/table.js';
import { formatCount, formatPercent, print, warn } from '../output/text.js';
import { formatAmplification, growthOf } from './causes.js';
import { latencyTable } from './latency.js';
import type { VolumeStats } from './source.js';
import { causeTable, heading, labelled, savingsLine, spaceLine } from './summary.js';

const MOST_OPERATIONS = 7;
const [HOME, CLEAR_LINE, CLEAR_BELOW] = ['\x1b[H', '\x1b[K', '\x1b[J'];

/** Goes on until the volume is unmounted, nobody reads the output, or `q` is pressed. */
export async function watch(daemon: ControlClient, intervalSeconds: number, json: boolean): Promise<void> {
  const quit = new AbortController();
  const stopListening = onQuitKey(() => quit.abort());
  process.stdout.once('error', () => quit.abort());
  try {
    await showUntil(quit.signal, daemon, intervalSeconds, json);
  } catch (error) {
    if (!quit.signal.aborted) throw error;
  } finally {
    stopListening();
  }
}

async function showUntil(
  signal: AbortSignal,
  daemon: ControlClient,
  intervalSeconds: number,
  json: boolean,
): Promise<void> {
  const { directory } = daemon.mount;
  let before = { stats: daemon.stats(), atMs: performance.now() };
  if (json) print(JSON.stringify(before.stats));

  // The first screen comes early, so that a long interval does not begin with nothing.
  for (let seconds = json ? intervalSeconds : Math.min(intervalSeconds, 0.25); ; seconds = intervalSeconds) {
    await delay(1000 * seconds, undefined, { signal });
    let stats;
    try {
      stats = daemon.stats();
    } catch (error) {
      if (mountHolding(directory)?.directory === directory) throw error;
    }
    if (stats?.pid !== before.stats.pid) return warn(`${directory} was unmounted`);
    const atMs = performance.now();
    if (json) print(JSON.stringify(stats));
    else show(rates(directory, before.stats, stats, (atMs - before.atMs) / 1000));
    before = { stats, atMs };
  }
}

function show(screen: string): void {
  if (isTerminal()) process.stdout.write(HOME + `${screen}\n`.replaceAll('\n', `${CLEAR_LINE}\n`) + CLEAR_BELOW);
  else print(`${screen}\n`);
}

export function rates(name: string, before: VolumeStats, after: VolumeStats, seconds: number): string {
  const writes = growthOf(before.writes, after.writes);
  const grown = (read: (stats: VolumeStats) => number) => read(after) - read(before);
  const bytesRate = (bytes: number) => `${formatSize(bytes / seconds)}/s`;
  const rate = (read: (stats: VolumeStats) => number, unit: string) =>
    `${formatCount(grown(read) / seconds)} ${unit}/s`;
  const hits = grown(({ cache }) => cache.hits);
  const latency = latencyTable(before.latency, after.latency, seconds);
  const padded = (cells: string[]) => cells.map((cell, column) => (column === 0 ? cell.padEnd(12) : cell.padStart(10)));
  const work = [
    `${rate(({ collector }) => collector.collectedZones, 'zones')} collected`,
    rate(({ delayedWrites }) => delayedWrites.runs, 'commits'),
    rate(({ index }) => index.cleansings, 'cleansings'),
    `cache hits ${formatPercent(hits, hits + grown(({ cache }) => cache.misses), 1)}`,
  ];
  const traffic = [
    `${bytesRate(writes.requestedBytes)} requested`,
    `${bytesRate(writes.deviceBytes)} written`,
    `${bytesRate(grown(({ readBytes }) => readBytes))} read`,
  ];
  return [
    heading(name, after),
    '',
    `${paint('bold', `Write amplification ${formatAmplification(writes.deviceBytes, writes)}`)}  ` +
      `now, and ${formatAmplification(after.writes.deviceBytes, after.writes)} since mkfs`,
    causeTable(writes, bytesRate),
    '',
    labelled('Traffic', traffic.join(', ')),
    savingsLine(growthOf(before.savings, after.savings), bytesRate),
    labelled('Work', work.join(', ')),
    spaceLine(after),
    '',
    table(padded(latency.header), latency.rows.slice(0, MOST_OPERATIONS).map(padded)),
  ].join('\n');
}
