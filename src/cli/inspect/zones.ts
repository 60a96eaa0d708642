import { print, printJson } from '../output/text.js';
import { inspect } from './source.js';
import { zoneMap } from './zone-map.js';
import { zoneTable } from './zone-table.js';

export async function showZones(path: string, options: { json?: boolean; map?: boolean }): Promise<void> {
  const { stats, zones } = await inspect(path, (source) => ({ stats: source.stats(), zones: source.zones() }));
  if (options.json) printJson(zones);
  else if (options.map) print(zoneMap(zones, process.stdout.columns || 80));
  else print(zoneTable(zones, stats.geometry.zoneSizeBytes));
}
