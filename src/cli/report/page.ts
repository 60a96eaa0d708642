// The report as one page. It has no script and asks for nothing, and its policy forbids both.
import { formatSize } from '../../base/size.js';
import { VERSION } from '../../base/version.js';
import type { SnapshotSummary } from '../../store/sharing/snapshots.js';
import type { ZoneStats } from '../../store/stats.js';
import { formatAmplification, growthOf } from '../inspect/causes.js';
import { formatSeconds, latencyTable } from '../inspect/latency.js';
import type { VolumeStats } from '../inspect/source.js';
import { escapeControls, formatCount, formatPercent } from '../output/text.js';
import { cacheBars, causeChart, collectionChart, savingsChart } from './bar-charts.js';
import { section } from './drawing.js';
import { html, type Markup } from './markup.js';
import { STYLE } from './style.js';
import { amplificationChart, cacheChart, throughputChart } from './time-charts.js';
import type { Sample } from './timeline.js';
import { zoneChart } from './zone-chart.js';

export interface Run {
  command: readonly string[];
  /** How the command ended, unless it went well. */
  failure?: string;
  samples: readonly Sample[];
}

export interface Report {
  name: string;
  stats: VolumeStats;
  zones: readonly ZoneStats[];
  snapshots: readonly SnapshotSummary[];
  /** With one, the counts are of the run. Without, they are from mkfs on. */
  run?: Run;
}

const MOST_OPERATIONS = 7;
const MOST_SNAPSHOTS = 10;
const SEPBIT_CLASSES =
  ' 1 and 2 take short- and long-lived writes, 3 copies from 1, 4 to 6 other copies, by age, and 7 and 8 new blocks of files that live less long than those in 2.';

export function page({ name, stats, zones, snapshots, run }: Report): string {
  const before = run?.samples[0]!.stats;
  const writes = before ? growthOf(before.writes, stats.writes) : stats.writes;
  const { geometry, space, placement, collector } = stats;
  const figures = {
    'Write amplification': formatAmplification(writes.deviceBytes, writes),
    Requested: formatSize(writes.requestedBytes),
    'Written to the device': formatSize(writes.deviceBytes),
    'Zones collected': formatCount(collector.collectedZones - (before?.collector.collectedZones ?? 0)),
  };
  const volume =
    `${formatCount(geometry.zoneCount)} zones of ${formatSize(geometry.zoneSizeBytes)}, ` +
    `${formatPercent(space.usedBytes, space.usableBytes)} full, with ${placement.policy} placement`;
  const sections = [
    run ? [throughputChart(run.samples), amplificationChart(run.samples)] : [],
    causeChart(writes),
    savingsChart(before ? growthOf(before.savings, stats.savings) : stats.savings, writes, stats.buffer),
    collectionChart(stats, before),
    zoneChart(zones),
    run ? cacheChart(run.samples) : stats.pid !== null && cacheBars(stats),
    stats.pid !== null && latencySection(stats, before),
    classSection(stats),
    snapshots.length > 0 && snapshotSection(snapshots),
  ];

  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'" />
        <title>varve: ${escapeControls(name)}</title>
        <style>
          ${STYLE}
        </style>
      </head>
      <body>
        <header>
          <h1>Where the bytes went on ${escapeControls(name)}</h1>
          <p>${volume}. ${run ? period(run) : 'Counted from mkfs on.'}</p>
          ${run?.failure !== undefined && html`<p class="alarm">The command ${run.failure}.</p>`}
          ${stats.failure !== null && html`<p class="alarm">${escapeControls(stats.failure)}</p>`}
        </header>
        <dl class="figures">
          ${Object.entries(figures).map(
            ([term, figure]) =>
              html`<div>
                <dt>${term}</dt>
                <dd>${figure}</dd>
              </div>`,
          )}
        </dl>
        <main>${sections}</main>
        <footer>
          varve ${VERSION}, ${minuteOf(Date.now())} UTC.
          ${!run && html`For charts over time, put <code>-- COMMAND</code> after <code>varve report</code>'s options.`}
        </footer>
      </body>
    </html>`.source;
}

function period({ command, samples }: Run): Markup {
  const quoted = command.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`));
  return html`Counted over ${formatSeconds(samples.at(-1)!.seconds)} of
    <code>${escapeControls(quoted.join(' '))}</code>`;
}

function latencySection({ latency }: VolumeStats, before?: VolumeStats): Markup {
  const { header, rows } = latencyTable(before?.latency, latency);
  const note = `Time in the daemon${before ? '' : ', since the mount'}. Percentiles are rounded up to a power of two.`;
  return section('Latency', note, tableOf(header, rows.slice(0, MOST_OPERATIONS)));
}

function classSection({ placement, geometry }: VolumeStats): Markup {
  const rows = placement.classes.map(({ writtenBytes, liveBytes, zones }, index) => [
    `class ${index + 1}`,
    formatSize(writtenBytes),
    formatSize(liveBytes),
    formatCount(zones),
    formatPercent(liveBytes, zones * geometry.zoneCapacityBytes),
  ]);
  const note = `What ${placement.policy} has put in each class since mkfs, and what is left.${placement.policy === 'sepbit' ? SEPBIT_CLASSES : ''}`;
  return section('Classes', note, tableOf(['class', 'written', 'live', 'zones', 'live share'], rows));
}

function snapshotSection(snapshots: readonly SnapshotSummary[]): Markup {
  const largest = snapshots.toSorted((one, other) => other.heldBytes - one.heldBytes).slice(0, MOST_SNAPSHOTS);
  const rows = snapshots
    .filter((snapshot) => largest.includes(snapshot))
    .map(({ name, createdAt, heldBytes }) => [
      escapeControls(name.toString()),
      minuteOf(createdAt),
      formatSize(heldBytes),
    ]);
  const which =
    rows.length < snapshots.length
      ? ` These are the ${rows.length} of ${formatCount(snapshots.length)} that hold most.`
      : '';
  const note = `What one holds alone comes back when it is deleted.${which}`;
  return section('Snapshots', note, tableOf(['name', 'created, UTC', 'holds alone'], rows));
}

function minuteOf(milliseconds: number): string {
  return new Date(milliseconds).toISOString().slice(0, 16).replace('T', ' ');
}

function tableOf(header: readonly string[], rows: readonly string[][]): Markup {
  const row = ([title, ...cells]: string[]) =>
    html`<tr>
      <th>${title!}</th>
      ${cells.map((cell) => html`<td>${cell}</td>`)}
    </tr>`;
  return html`<table>
    <thead>
      <tr>
        ${header.map((title) => html`<th>${title}</th>`)}
      </tr>
    </thead>
    <tbody>
      ${rows.map(row)}
    </tbody>
  </table>`;
}
