import * as Plot from '@observablehq/plot';
import type { ZoneStats } from '../../store/stats.js';
import { type Cell, cellsOf, streamsOf } from '../inspect/zone-cells.js';
import { formatCount, formatPercent } from '../output/text.js';
import { colourOf, draw, legend, section } from './drawing.js';
import type { Markup } from './markup.js';

const MOST_CELLS = 1024;
/** How much of its square a cell fills. */
const SIDE = 0.88;

export function zoneChart(zones: readonly ZoneStats[]): Markup {
  const cells = cellsOf(zones, MOST_CELLS);
  const chart = draw('Zones, by stream and live share', (width) => {
    const columns = (cells.length > 512 ? 32 : 16) * (width > 400 ? 2 : 1);
    const rows = Math.ceil(cells.length / columns);
    const floor = (_: Cell, index: number) => Math.floor(index / columns) + SIDE;
    const shared = {
      x1: (_: Cell, index: number) => index % columns,
      x2: (_: Cell, index: number) => (index % columns) + SIDE,
      y1: floor,
      fill: ({ stream }: Cell) => colourOf({ colour: groupOf(stream) }),
    };
    const top = (share: (cell: Cell) => number) => (cell: Cell, index: number) =>
      floor(cell, index) - SIDE * share(cell);
    return {
      height: (width / columns) * rows * (columns > 16 ? 1.4 : 1),
      margin: 0,
      axis: null,
      x: { domain: [0, columns - 1 + SIDE] },
      y: { domain: [rows, 0] },
      marks: [
        Plot.rect(cells, { ...shared, y2: top(() => 1), fillOpacity: 0.22, title: describe }),
        Plot.rect(cells, { ...shared, y2: top(liveShare), pointerEvents: 'none' }),
      ],
    };
  });
  const { zoneCount } = cells[0]!;
  const unit = zoneCount === 1 ? 'a zone' : `${formatCount(zoneCount)} zones, coloured by their main stream`;
  const groups = new Set(streamsOf(zones).map(({ stream }) => groupOf(stream)));
  const series = [...groups].map((colour) => ({ name: colour.replace('-', ' '), colour }));
  return section('Zone map', `A cell is ${unit}, filled as high as its live share.`, chart, legend(series));
}

function groupOf(stream: string): string {
  return /^(class-\d|free|failed)$/.test(stream) ? stream : 'metadata';
}

function liveShare({ stream, liveBytes, capacityBytes }: Cell): number {
  return stream === 'failed' ? 1 : Math.min(1, liveBytes / capacityBytes);
}

function describe({ firstZone, zoneCount, stream, liveBytes, capacityBytes }: Cell): string {
  const place = zoneCount === 1 ? `zone ${firstZone}` : `zones ${firstZone} to ${firstZone + zoneCount - 1}`;
  return `${place}: ${stream}, ${formatPercent(liveBytes, capacityBytes)} live`;
}
