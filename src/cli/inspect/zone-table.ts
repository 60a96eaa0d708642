import type { ZoneStats } from '../../store/stats.js';
import { table } from '../output/table.js';
import { formatPercent } from '../output/text.js';
import { paintStream } from './stream-colour.js';

const SECTOR_BYTES = 512;

/** The columns and units of `blkzone report`, then what varve keeps in each zone. */
export function zoneTable(zones: readonly ZoneStats[], zoneSizeBytes: number): string {
  const rows = zones.map((zone) => [
    String(zone.zone),
    sectors(zone.startBytes, 9),
    sectors(zoneSizeBytes, 6),
    sectors(zone.capacityBytes, 6),
    sectors(zone.writtenBytes, 6),
    zone.state.replace('licitly', ''),
    paintStream(zone.stream, zone.stream),
    zone.stream === 'free' ? '-' : formatPercent(zone.liveBytes, zone.capacityBytes),
    String(zone.resets),
  ]);
  return table(['zone', 'start', 'len', 'cap', 'wptr', 'zcond', 'stream', 'live', 'resets'], rows, 'rllllllrr');
}

function sectors(bytes: number, digits: number): string {
  return `0x${(bytes / SECTOR_BYTES).toString(16).padStart(digits, '0')}`;
}
