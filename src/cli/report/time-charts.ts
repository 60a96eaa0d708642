// Charts over the time that a command ran.
import * as Plot from '@observablehq/plot';
import { formatSize, MIB } from '../../base/size.js';
import { CAUSES, formatAmplification, growthOf } from '../inspect/causes.js';
import { cacheNote } from './bar-charts.js';
import { colourOf, draw, legend, section, type Series } from './drawing.js';
import type { Markup } from './markup.js';
import type { Sample } from './timeline.js';

/** The share of intervals whose amplification the axis has room for: one that requested next to nothing has any. */
const SHOWN_SHARE = 0.95;

function intervalsOf(samples: readonly Sample[]) {
  return samples.slice(1).map((after, index) => {
    const before = samples[index]!;
    return {
      from: before.seconds,
      to: after.seconds,
      writes: growthOf(before.stats.writes, after.stats.writes),
      readBytes: after.stats.readBytes - before.stats.readBytes,
    };
  });
}

function overTime(samples: readonly Sample[], width: number, y: Plot.ScaleOptions, marks: Plot.Markish[]) {
  return {
    marginLeft: 42,
    marginRight: 12,
    marginTop: 26,
    marginBottom: 24,
    x: { domain: [0, samples.at(-1)!.seconds], ticks: width / 80, label: null, tickFormat: (at: number) => `${at} s` },
    y: { grid: true, ticks: 4, tickSize: 0, labelArrow: false, nice: true, ...y },
    marks: [...marks, Plot.ruleY([0], { strokeOpacity: 0.5 })],
  } satisfies Plot.PlotOptions;
}

export function throughputChart(samples: readonly Sample[]): Markup {
  const intervals = intervalsOf(samples);
  type Interval = (typeof intervals)[number];
  const series = [
    { name: 'written to the device', colour: 'collection', bytes: ({ writes }: Interval) => writes.deviceBytes },
    { name: 'written by applications', colour: 'data', bytes: ({ writes }: Interval) => writes.requestedBytes },
    { name: 'read by applications', colour: 'index', bytes: ({ readBytes }: Interval) => readBytes },
  ].filter(({ bytes }, index) => index < 2 || intervals.some((interval) => bytes(interval) > 0));

  const lines = series.map((one) => {
    const rate = (interval: Interval) => one.bytes(interval) / MIB / (interval.to - interval.from);
    const steps = intervals.flatMap((interval) => [interval.from, interval.to].map((at) => [at, rate(interval)]));
    return { one, steps };
  });
  const highest = Math.max(0.01, ...lines.flatMap(({ steps }) => steps.map(([, rate]) => rate!)));
  const chart = draw('Throughput over time', (width) =>
    overTime(samples, width, { label: 'MiB/s', domain: [0, highest] }, [
      lines.slice(0, 2).map(({ one, steps }) => {
        // Opaque, so that what shows of the device's area is the excess over what was requested.
        const fill = `color-mix(in srgb, ${colourOf(one)} 20%, var(--card))`;
        return Plot.areaY(steps, { x: '0', y1: 0, y2: '1', fill });
      }),
      lines.map(({ one, steps }) => Plot.line(steps, { stroke: colourOf(one) })),
    ]),
  );
  const { requestedBytes } = growthOf(samples[0]!.stats.writes, samples.at(-1)!.stats.writes);
  const mean = formatSize(requestedBytes / samples.at(-1)!.seconds);
  return section('Throughput', `Applications wrote ${mean}/s on average.`, chart, legend(series));
}

export function amplificationChart(samples: readonly Sample[]): Markup {
  const title = 'Write amplification';
  const busy = intervalsOf(samples).filter(({ writes }) => writes.requestedBytes > 0);
  if (busy.length === 0) return section(title, 'Applications wrote no file data.');

  const parts = busy.flatMap(({ from, to, writes }) =>
    CAUSES.map(({ key, name }) => ({
      x1: from,
      x2: to,
      y: writes[key] / writes.requestedBytes,
      fill: colourOf({ colour: name }),
      title: `${name}: ${formatAmplification(writes[key], writes)} of ${formatAmplification(writes.deviceBytes, writes)}`,
    })),
  );
  const soFar = samples
    .map(({ seconds, stats }) => ({ seconds, writes: growthOf(samples[0]!.stats.writes, stats.writes) }))
    .filter(({ writes }) => writes.requestedBytes > 0)
    .map(({ seconds, writes }) => [seconds, writes.deviceBytes / writes.requestedBytes] as const);
  const totals = busy.map(({ writes }) => writes.deviceBytes / writes.requestedBytes).sort((a, b) => a - b);
  const highest = 1.15 * Math.max(1, totals[Math.floor(SHOWN_SHARE * totals.length)]!, soFar.at(-1)![1]);

  const channels = { x1: 'x1', x2: 'x2', y: 'y', fill: 'fill', title: 'title', shapeRendering: 'crispEdges' };
  const chart = draw('Write amplification over time, by cause', (width) =>
    overTime(samples, width, { label: 'device bytes per byte requested', domain: [0, highest], clamp: true }, [
      Plot.rectY(
        parts.filter(({ y }) => y > 0),
        channels,
      ),
      Plot.line(soFar, { strokeWidth: 2 }),
    ]),
  );
  const series = [...CAUSES.map(({ name }) => ({ name, colour: name })), { name: 'run so far', colour: 'ink' }];
  return section(title, 'What each interval cost, by cause.', chart, legend(series));
}

export function cacheChart(samples: readonly Sample[]): Markup {
  const [first, last] = [samples[0]!.stats.cache, samples.at(-1)!.stats.cache];
  const series = [
    { name: 'target for clean nodes', colour: 'index' },
    { name: 'for dirty ones', colour: 'journal' },
    { name: 'dirty in fact', colour: 'ink' },
  ] satisfies [Series, Series, Series];
  const points = samples.map(({ seconds, stats }) => ({ seconds, ...stats.cache }));
  const shared = { x: 'seconds', curve: 'step-after' } as const;
  const dirtyTarget = ({ frames, cleanTarget }: typeof last) => frames - cleanTarget;
  const chart = draw('The split of the node cache over time', (width) =>
    overTime(samples, width, { label: 'frames', domain: [0, last.frames], nice: false, tickFormat: '~s' }, [
      Plot.areaY(points, { ...shared, y1: dirtyTarget, y2: 'frames', fill: colourOf(series[0]), fillOpacity: 0.55 }),
      Plot.areaY(points, { ...shared, y1: 0, y2: dirtyTarget, fill: colourOf(series[1]), fillOpacity: 0.55 }),
      Plot.line(points, { x: 'seconds', y: 'dirtyFrames' }),
    ]),
  );
  const note = cacheNote(last.policy, last.hits - first.hits, last.misses - first.misses);
  return section('Cache split', note, chart, legend(series));
}
