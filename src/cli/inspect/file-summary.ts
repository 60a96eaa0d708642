import { BLOCK_BYTES, formatSize, MIB } from '../../base/size.js';
import type { FileLifetime, Likeness } from '../../fs/lifetimes/verdict.js';
import { LIFETIME_GROUPS } from '../../log/placement/placement.js';
import type { Extent } from '../../store/stats.js';
import { bar } from '../output/bar.js';
import { paint } from '../output/colour.js';
import { table } from '../output/table.js';
import { countOf, escapeControls, formatCount, formatPercent } from '../output/text.js';
import type { FileMap } from './file-map.js';
import { paintStream } from './stream-colour.js';

const LISTED_EXTENTS = 10;
/** Ages are grouped under 1 MiB, 4 MiB, 16 MiB and so on. */
const AGE_STEP = 4;
const LIKE: Record<Likeness, string> = {
  'folder-and-name': 'Files that were made in its folder, named and first written like it,',
  'folder-and-ending': "Files that were made in its folder with its name's ending",
  name: 'Files named like it, in any folder,',
  ending: "Files with its name's ending, in any folder,",
};

export function describeFile({ path, inode, sizeBytes, lifetime, extents }: FileMap): string {
  const listed: Extent[] = [];
  const zones = new Set<number>();
  const byPlace = new Map<string, number>();
  const byAge = new Map<number, number>();
  let extentCount = 0;
  let storedBytes = 0;
  let sharedBlocks = 0;
  for (const extent of extents) {
    if (extentCount++ < LISTED_EXTENTS) listed.push(extent);
    storedBytes += extent.storedBytes;
    if (extent.shared) sharedBlocks += extent.blockCount;
    tally(byPlace, placeOf(extent), extent);
    if (extent.zone === null) continue;
    zones.add(extent.zone);
    let limitBytes = MIB;
    while (extent.ageBlocks * BLOCK_BYTES >= limitBytes) limitBytes *= AGE_STEP;
    tally(byAge, limitBytes, extent);
  }

  const shared = sharedBlocks > 0 ? `, ${formatSize(sharedBlocks * BLOCK_BYTES)} shared with clones` : '';
  const heading = `${paint('bold', escapeControls(path))}  inode ${inode}, ${formatSize(sizeBytes)}${shared}`;
  if (extentCount === 0) return `${heading}, no blocks`;
  const sections = [
    `${heading}, stored as ${formatSize(storedBytes)}, ${countOf(extentCount, 'extents')} in ${countOf(zones.size, 'zones')}`,
    shares('Class', byPlace, (place) => paintStream(place === 'lost' ? 'failed' : place, place.replace('-', ' '))),
    byAge.size > 0 && describeLifetime(lifetime),
    byAge.size > 0 &&
      shares('Age, in bytes written to the volume since', byAge, (limit) => `under ${formatSize(limit)}`),
    extentTable(listed, extentCount),
  ];
  return sections.filter(Boolean).join('\n\n');
}

function describeLifetime({ group, likeness, lifeBytes }: FileLifetime): string {
  const life =
    lifeBytes === null
      ? 'take much of the writing, and too few have been deleted to say how long they live'
      : `live for about ${formatSize(lifeBytes)} of writes to the volume`;
  const lines =
    likeness === null
      ? [
          'Nothing was known of files like it, or file lifetimes were not in use, so its new blocks went with the longest-lived.',
        ]
      : [
          `${LIKE[likeness]} ${life}.`,
          `So its new blocks went to lifetime group ${group} of ${LIFETIME_GROUPS}, where 1 lives longest.`,
        ];
  return [
    paint('bold', 'Why'),
    ...lines,
    'Blocks that were rewritten or copied since were placed by their own past.',
  ].join('\n  ');
}

function placeOf(extent: Extent): string {
  return extent.class === null ? extent.state : `class-${extent.class}`;
}

function tally<Key>(bytes: Map<Key, number>, key: Key, { blockCount }: Extent): void {
  bytes.set(key, (bytes.get(key) ?? 0) + blockCount * BLOCK_BYTES);
}

function shares<Key>(title: string, bytes: Map<Key, number>, label: (key: Key) => string): string {
  const total = [...bytes.values()].reduce((sum, part) => sum + part);
  const rows = [...bytes]
    .sort(([first], [second]) => (first < second ? -1 : 1))
    .map(([key, part]) => [`  ${label(key)}`, formatSize(part), formatPercent(part, total), bar(part / total, 40)]);
  return `${paint('bold', title)}\n${table([], rows, 'lrrl')}`;
}

function extentTable(extents: readonly Extent[], extentCount: number): string {
  const rows = extents.map((extent) => [
    String(extent.firstBlock),
    String(extent.blockCount),
    formatSize(extent.storedBytes),
    String(extent.address ?? '-'),
    String(extent.zone ?? '-'),
    String(extent.class ?? extent.state),
    extent.zone === null ? '-' : formatSize(extent.ageBlocks * BLOCK_BYTES),
  ]);
  const listing = table(['block', 'length', 'stored', 'address', 'zone', 'class', 'age'], rows, 'r');
  const more = extentCount - extents.length;
  return more > 0 ? `${listing}\nand ${formatCount(more)} more; --json lists them all` : listing;
}
