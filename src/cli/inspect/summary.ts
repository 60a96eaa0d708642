// The sections of `varve stats`. Together they fit 80 columns by 24 lines.
import { formatSize } from '../../base/size.js';
import type { Savings, Writes } from '../../store/stats.js';
import { bar } from '../output/bar.js';
import { paint } from '../output/colour.js';
import { table } from '../output/table.js';
import { countOf, escapeControls, formatCount, formatPercent } from '../output/text.js';
import { CAUSES, formatAmplification, SAVINGS } from './causes.js';
import type { VolumeStats } from './source.js';
import { paintStream } from './stream-colour.js';

export function summary(name: string, stats: VolumeStats): string {
  const { writes } = stats;
  const { waitingBytes } = stats.buffer;
  return [
    heading(name, stats),
    `${paint('bold', `Write amplification ${formatAmplification(writes.deviceBytes, writes)}`)}  ` +
      `${formatSize(writes.deviceBytes)} written for ${formatSize(writes.requestedBytes)} requested`,
    causeTable(writes, formatSize),
    savingsLine(stats.savings, formatSize) + (waitingBytes > 0 ? `; ${formatSize(waitingBytes)} waits` : ''),
    spaceLine(stats),
    classTable(stats),
    indexLines(stats),
    errorsLine(stats),
  ].join('\n');
}

export function heading(name: string, { geometry, pid, failure }: VolumeStats): string {
  const zones = `${formatCount(geometry.zoneCount)} zones of ${formatSize(geometry.zoneSizeBytes)}`;
  const line = `${paint('bold', escapeControls(name))}  ${zones}, ${pid === null ? 'not mounted' : `served by pid ${pid}`}`;
  return failure === null ? line : `${line}\n${paint('red', `Turned read-only: ${escapeControls(failure)}`)}`;
}

/** Each cause's part of the amplification, after its bytes as `amount` writes them. */
export function causeTable(writes: Writes, amount: (bytes: number) => string): string {
  const rows = CAUSES.map(({ key, name, colour }) => [
    `  ${name}`,
    amount(writes[key]).padStart(10),
    formatAmplification(writes[key], writes).padStart(5),
    paint(colour, bar(writes[key] / writes.deviceBytes, 40).trimEnd()),
  ]);
  return table([], rows, 'lrrl');
}

export function savingsLine(savings: Savings, amount: (bytes: number) => string): string {
  const shown = SAVINGS.filter(({ key }) => key !== 'clonedBytes' || savings[key] > 0);
  return labelled('Saved', shown.map(({ key, name }) => `${amount(savings[key])} ${name}`).join(', '));
}

export function spaceLine({ space: { usedBytes, usableBytes, freeZones } }: VolumeStats): string {
  const used = `${formatSize(usedBytes)} of ${formatSize(usableBytes)} used (${formatPercent(usedBytes, usableBytes)})`;
  return labelled('Space', `${bar(usedBytes / usableBytes, 16, '·')} ${used}, ${formatCount(freeZones)} zones free`);
}

export function errorsLine({ errors, wear }: Pick<VolumeStats, 'errors' | 'wear'>): string {
  const counts = `${formatCount(errors.damaged)} damaged, ${formatCount(errors.healed)} healed, ${formatCount(errors.device)} device`;
  const resets = `${formatCount(wear.leastResets)} to ${formatCount(wear.mostResets)} resets a zone`;
  return labelled(
    'Errors',
    `${counts}; ${resets}${wear.unusableZones > 0 ? `, ${formatCount(wear.unusableZones)} worn out` : ''}`,
  );
}

function classTable({ placement, collector, geometry }: VolumeStats): string {
  const rows = placement.classes.map((stats, index) => [
    paintStream(`class-${index + 1}`, `  class ${index + 1}`),
    formatSize(stats.writtenBytes).padStart(13),
    formatSize(stats.liveBytes),
    formatCount(stats.zones),
    formatCount(stats.collectedZones),
    formatPercent(stats.collectedLiveBytes, stats.collectedZones * geometry.zoneCapacityBytes),
  ]);
  const collectedBy = collector.victim === null ? '' : `, collected by ${collector.victim}`;
  return [
    labelled('Classes', `placed by ${placement.policy}${collectedBy}`),
    table(['', 'written', 'live', 'zones', 'collected', 'live when collected'], rows),
  ].join('\n');
}

function indexLines({ pid, cache, index, delayedWrites }: VolumeStats): string {
  const hits = `${formatPercent(cache.hits, cache.hits + cache.misses, 1)} hits`;
  const split = `${formatCount(cache.cleanTarget)} of ${formatCount(cache.frames)} frames for clean nodes`;
  return [
    labelled('Cache', pid === null ? hits : `${hits}; ${cache.policy} keeps ${split}`),
    labelled(
      'Index',
      counts({ nodes: index.nodes, ghosts: index.ghostNodes, blocks: index.blocks, levels: index.height }),
    ),
    labelled(
      '',
      counts({ 'node splits': index.nodeSplits, 'block splits': index.blockSplits, cleansings: index.cleansings }),
    ),
    labelled(
      'Journal',
      counts({ records: delayedWrites.records, runs: delayedWrites.runs, checkpoints: delayedWrites.checkpoints }),
    ),
  ].join('\n');
}

export function labelled(label: string, text: string): string {
  return `${paint('bold', label.padEnd(8))} ${text}`;
}

function counts(things: Record<string, number>): string {
  return Object.entries(things)
    .map(([plural, count]) => countOf(count, plural))
    .join(', ');
}
