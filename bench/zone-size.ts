// `npm run bench:zone-size`: the same load on images of one size whose zones differ, up to those of a WD ZN540.
// It fails if memory, a collector step or a mount grows with the zones. It needs about 3 GiB in the temporary folder.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT, run } from '../scripts/lib/run.js';
import { figure, printTable } from './lib/table.js';
import type { LoadResult, MountResult } from './zoned/zone-size-phase.js';

const DEVICE_MIB = 64 * 1077;
const ZONES = [
  { sizeMib: 32, capacityMib: 17 },
  { sizeMib: 256, capacityMib: 135 },
  { sizeMib: 2048, capacityMib: 1077 },
];
/** The zones grow 63 times over. Times are shown but not judged, since a busy machine stretches them. */
const MAX_GROWTH = 1.5;
type Result = ReturnType<typeof measure>;
const MEASURES: { title: string; of: (result: Result) => number; isTime?: boolean }[] = [
  { title: 'Peak memory, MiB', of: ({ load }) => load.peakMib },
  { title: 'Collector step: median KiB moved', of: ({ load }) => load.medianStepKib },
  { title: 'Collector step: most KiB moved', of: ({ load }) => load.largestStepKib },
  { title: 'Collector step: 99th percentile, ms of CPU', of: ({ load }) => load.slowStepMs, isTime: true },
  { title: 'Mount after a crash: KiB read', of: ({ recovery }) => recovery.readKib },
  { title: 'Mount after a crash: ms of CPU', of: ({ recovery }) => recovery.ms, isTime: true },
  { title: 'Clean mount: KiB read', of: ({ mount }) => mount.readKib },
  { title: 'Clean mount: ms of CPU', of: ({ mount }) => mount.ms, isTime: true },
];

function measure({ sizeMib, capacityMib }: (typeof ZONES)[number]): {
  load: LoadResult;
  recovery: MountResult;
  mount: MountResult;
} {
  const geometry = {
    zoneCount: Math.round(DEVICE_MIB / capacityMib),
    zoneSizeBlocks: sizeMib * 256,
    zoneCapacityBlocks: capacityMib * 256,
    maxOpenZones: 14,
    maxActiveZones: 14,
  };
  const folder = mkdtempSync(join(tmpdir(), 'varve-zone-size-'));
  const words = [join(ROOT, 'dist-bench/zoned/zone-size-phase.js'), join(folder, 'image')];
  const phase = (...more: string[]) => JSON.parse(run(process.execPath, [...words, ...more]));
  try {
    return { load: phase(JSON.stringify(geometry)), recovery: phase(), mount: phase() };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const results = ZONES.map(measure);
printTable(
  ['Writable part of a zone', ...ZONES.map(({ capacityMib }) => `${figure(capacityMib)} MiB`)],
  MEASURES.map(({ title, of }) => [title, ...results.map((result) => figure(of(result)))]),
);
const grown = MEASURES.filter(({ of, isTime }) => !isTime && of(results.at(-1)!) > MAX_GROWTH * of(results[0]!));
if (grown.length > 0) throw new Error(`Grows with zone size: ${grown.map(({ title }) => title).join('; ')}.`);
