// Charts of totals.
import * as Plot from '@observablehq/plot';
import { formatSize } from '../../base/size.js';
import type { Savings, Writes } from '../../store/stats.js';
import type { VolumeStats } from '../inspect/source.js';
import { CAUSES, SAVINGS } from '../inspect/causes.js';
import { countOf, formatPercent } from '../output/text.js';
import { colourOf, draw, section, type Series } from './drawing.js';
import type { Markup } from './markup.js';

interface Bar extends Series {
  /** From 0 to 1. */
  share: number;
  label: string;
  hint?: string;
}

/** Each bar lies on a track that stands for the whole, with its figure at the right. */
function barChart(description: string, bars: readonly Bar[]): Markup {
  const row = { y: 'name', insetTop: 1, insetBottom: 1, rx: 2, title: 'hint' };
  return draw(description, () => ({
    height: 32 * bars.length + 8,
    margin: 4,
    marginLeft: 84,
    marginRight: 116,
    x: { domain: [0, 1], axis: null, clamp: true },
    y: { domain: bars.map(({ name }) => name), label: null, tickSize: 0, padding: 0.25 },
    marks: [
      Plot.barX(bars, { ...row, x1: 0, x2: 1, fill: 'var(--rule)', fillOpacity: 0.6 }),
      Plot.barX(bars, { ...row, x1: 0, x2: 'share', fill: colourOf }),
      Plot.text(bars, { y: 'name', text: 'label', frameAnchor: 'right', dx: 116 }),
    ],
  }));
}

export function causeChart(writes: Writes): Markup {
  const bars = CAUSES.map(({ key, name, meaning }) => ({
    name,
    colour: name,
    share: writes[key] / (writes.deviceBytes || 1),
    label: `${formatSize(writes[key])} · ${formatPercent(writes[key], writes.deviceBytes, 1)}`,
    hint: meaning,
  }));
  const title = 'Written bytes by cause';
  return section(
    title,
    `Shares of the ${formatSize(writes.deviceBytes)} that reached the device.`,
    barChart(title, bars),
  );
}

export function savingsChart(savings: Savings, { requestedBytes }: Writes, buffer: VolumeStats['buffer']): Markup {
  const bars = SAVINGS.map(({ key, name, meaning }) => ({
    name,
    colour: 'index',
    share: savings[key] / (requestedBytes || 1),
    label: `${formatSize(savings[key])} · ${formatPercent(savings[key], requestedBytes, 1)}`,
    hint: meaning,
  }));
  const title = 'Bytes never written';
  const waiting = ` The write buffer holds ${formatSize(buffer.waitingBytes)} of ${formatSize(buffer.limitBytes)}.`;
  const note = `Shares of the ${formatSize(requestedBytes)} requested.${buffer.limitBytes > 0 ? waiting : ''}`;
  return section(title, note, barChart(title, bars));
}

/** Counts from `before` on, or from mkfs on. */
export function collectionChart({ placement, geometry }: VolumeStats, before?: VolumeStats): Markup {
  const bars = placement.classes.map((after, index) => {
    const earlier = before?.placement.classes[index];
    const zones = after.collectedZones - (earlier?.collectedZones ?? 0);
    const liveBytes = after.collectedLiveBytes - (earlier?.collectedLiveBytes ?? 0);
    const capacityBytes = zones * geometry.zoneCapacityBytes;
    return {
      name: `class ${index + 1}`,
      colour: `class-${index + 1}`,
      share: liveBytes / (capacityBytes || 1),
      label: zones > 0 ? `${formatPercent(liveBytes, capacityBytes)} · ${countOf(zones, 'zones')}` : 'none collected',
    };
  });
  const title = 'Live share of collected zones';
  return section(title, 'What is still live must be copied, so less is better.', barChart(title, bars));
}

export function cacheBars({ cache: { policy, hits, misses, frames, cleanTarget } }: VolumeStats): Markup {
  const pool = (name: string, colour: string, count: number) => ({
    name,
    colour,
    share: count / frames,
    label: countOf(count, 'frames'),
  });
  const bars = [pool('clean pool', 'index', cleanTarget), pool('dirty pool', 'journal', frames - cleanTarget)];
  return section('Cache split', cacheNote(policy, hits, misses), barChart('The split of the node cache', bars));
}

export function cacheNote(policy: string | null, hits: number, misses: number): string {
  return `How ${policy ?? 'its policy'} shares out the node cache. ${formatPercent(hits, hits + misses, 1)} of ${countOf(hits + misses, 'lookups')} hit.`;
}
