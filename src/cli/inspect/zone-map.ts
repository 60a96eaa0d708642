import { formatSize } from '../../base/size.js';
import type { ZoneStats } from '../../store/stats.js';
import { paint } from '../output/colour.js';
import { table } from '../output/table.js';
import { formatCount, formatPercent } from '../output/text.js';
import { paintStream } from './stream-colour.js';
import { type Cell, cellsOf, streamsOf } from './zone-cells.js';

const LEVELS = ' ▁▂▃▄▅▆▇█';
const MOST_ROWS = 32;

/** A cell is two characters, so that it needs no colour: its stream's letter, and a bar as high as its live share. */
export function zoneMap(zones: readonly ZoneStats[], terminalColumns: number): string {
  const labelWidth = String(zones.length - 1).length;
  const cellsPerRow = [64, 32, 16].find((count) => labelWidth + 2 + 2 * count <= terminalColumns) ?? 8;
  const cells = cellsOf(zones, MOST_ROWS * cellsPerRow);
  const lines = [];
  for (let first = 0; first < cells.length; first += cellsPerRow) {
    const row = cells.slice(first, first + cellsPerRow);
    const label = paint('gray', String(row[0]!.firstZone).padStart(labelWidth));
    lines.push(`${label}  ${row.map(draw).join('')}`.trimEnd());
  }

  const { zoneCount } = cells[0]!;
  const unit = zoneCount === 1 ? 'a zone: its stream' : `${formatCount(zoneCount)} zones: their main stream`;
  const key = streamsOf(zones).map(({ stream, zoneCount, liveBytes, capacityBytes }) => [
    `${paintStream(stream, letterOf(stream))} ${stream}`,
    formatCount(zoneCount),
    ...(stream === 'free' ? [] : [formatSize(liveBytes), formatPercent(liveBytes, capacityBytes)]),
  ]);
  return [
    ...lines,
    '',
    `A cell is ${unit}, then a bar for the live share.`,
    table(['stream', 'zones', 'live', 'share'], key),
  ].join('\n');
}

function draw({ stream, liveBytes, capacityBytes }: Cell): string {
  const level = liveBytes > 0 ? Math.max(1, Math.round(8 * Math.min(1, liveBytes / capacityBytes))) : 0;
  return paintStream(stream, letterOf(stream) + LEVELS[level]);
}

function letterOf(stream: string): string {
  if (stream === 'free') return '·';
  if (stream === 'failed') return '!';
  return stream.replace('class-', '')[0]!.toUpperCase();
}
