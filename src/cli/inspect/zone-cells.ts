// A zone map's content, apart from how it is drawn.
import type { ZoneStats } from '../../store/stats.js';
import { isWornOut } from '../../zns/zone-rules.js';

export interface Cell {
  firstZone: number;
  zoneCount: number;
  /** The stream that has most of the cell's zones in use, or `failed` if one is read-only or offline. */
  stream: string;
  liveBytes: number;
  capacityBytes: number;
}

/** A cell for each zone, or for each run of 2, 4, 8… zones where that would be more than `mostCells`. */
export function cellsOf(zones: readonly ZoneStats[], mostCells: number): Cell[] {
  const zonesPerCell = 2 ** Math.max(0, Math.ceil(Math.log2(zones.length / mostCells)));
  const cells = [];
  for (let first = 0; first < zones.length; first += zonesPerCell) {
    const streams = streamsOf(zones.slice(first, first + zonesPerCell));
    const inUse = streams.filter(({ stream }) => stream !== 'free').sort((a, b) => b.zoneCount - a.zoneCount);
    const shown = streams.find(({ stream }) => stream === 'failed') ?? inUse[0];
    cells.push(streams.reduce(add, emptyCell(first, shown?.stream ?? 'free')));
  }
  return cells;
}

/** Totals by stream: the classes, then metadata, then free zones. */
export function streamsOf(zones: readonly ZoneStats[]): Cell[] {
  const totals = new Map<string, Cell>();
  for (const { zone, state, stream, liveBytes, capacityBytes } of zones) {
    const name = isWornOut(state) ? 'failed' : stream;
    if (!totals.has(name)) totals.set(name, emptyCell(zone, name));
    add(totals.get(name)!, { zoneCount: 1, liveBytes, capacityBytes });
  }
  const rank = ({ stream }: Cell) => (stream === 'free' ? 'z' : stream.startsWith('class') ? stream : `m${stream}`);
  return [...totals.values()].sort((a, b) => (rank(a) < rank(b) ? -1 : 1));
}

function emptyCell(firstZone: number, stream: string): Cell {
  return { firstZone, zoneCount: 0, stream, liveBytes: 0, capacityBytes: 0 };
}

function add(total: Cell, part: Omit<Cell, 'firstZone' | 'stream'>): Cell {
  total.zoneCount += part.zoneCount;
  total.liveBytes += part.liveBytes;
  total.capacityBytes += part.capacityBytes;
  return total;
}
