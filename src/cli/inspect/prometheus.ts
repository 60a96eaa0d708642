// Prometheus's text format. Client libraries make their own counts, and cannot print a histogram counted elsewhere.
import type { Latency } from '../../fuse/control/protocol.js';
import type { ClassStats } from '../../store/stats.js';
import { CAUSES, SAVINGS } from './causes.js';
import type { VolumeStats } from './source.js';

type Labels = Record<string, string | number>;
type Sample = [value: number, labels: Labels, suffix?: string];
/** A name that ends in `_total` is a counter, and one that ends in `_duration_seconds` a histogram. */
type Metric = [name: string, help: string, samples: number | Sample[]];

/** Every sample has the label `image`, so that the output for several volumes can be told apart. */
export function prometheus(image: string, stats: VolumeStats): string {
  return metricsOf(stats)
    .flatMap(([name, help, given]) => {
      const samples: Sample[] = typeof given === 'number' ? [[given, {}]] : given;
      const type = name.endsWith('_total') ? 'counter' : name.endsWith('_duration_seconds') ? 'histogram' : 'gauge';
      return [
        `# HELP varve_${name} ${help}`,
        `# TYPE varve_${name} ${type}`,
        ...samples.map(
          ([value, labels, suffix = '']) => `varve_${name}${suffix}{${list({ image, ...labels })}} ${value}`,
        ),
      ];
    })
    .join('\n');
}

function list(labels: Labels): string {
  const escape = (text: string) => text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');
  return Object.entries(labels)
    .map(([name, value]) => `${name}="${escape(String(value))}"`)
    .join(',');
}

function metricsOf(stats: VolumeStats): Metric[] {
  const { geometry, space, writes, placement, collector, index, cache, delayedWrites, wear } = stats;
  const byClass = (key: keyof ClassStats) => placement.classes.map((one, at): Sample => [one[key], { class: at + 1 }]);
  const byCause = CAUSES.map(({ key, name }): Sample => [writes[key], { cause: name }]);
  const byReason = SAVINGS.map(({ key, name }): Sample => [stats.savings[key], { reason: name }]);
  const byKind = Object.entries(stats.errors).map(([kind, count]): Sample => [count, { kind }]);
  const scrubbed: Sample[] = stats.scrubbedAtSeconds === null ? [] : [[stats.scrubbedAtSeconds, {}]];
  const policies = { placement: placement.policy, victim: collector.victim ?? '', cache_policy: cache.policy ?? '' };
  return [
    ['info', 'The policies in use.', [[1, policies]]],
    ['mounted', 'Whether a daemon serves the volume.', Number(stats.pid !== null)],
    ['failed', 'Whether a failure turned the volume read-only.', Number(stats.failure !== null)],
    ['errors_total', 'Damage met, copies healed, and errors of the device.', byKind],
    ['unresolved_errors', 'Errors since a scrub or a repair last left the volume clean.', stats.unresolvedErrors],
    ['scrub_timestamp_seconds', 'When the last scrub finished.', scrubbed],
    ['zone_resets_least', 'Resets of the least worn zone.', wear.leastResets],
    ['zone_resets_mean', 'Resets of a zone, on average.', wear.meanResets],
    ['zone_resets_most', 'Resets of the most worn zone.', wear.mostResets],
    ['unusable_zones', 'Zones that the device has retired.', wear.unusableZones],
    ['device_bytes', 'The size of the device.', space.deviceBytes],
    ['usable_bytes', 'What an empty volume holds.', space.usableBytes],
    ['used_bytes', 'What the volume holds now.', space.usedBytes],
    ['zones', 'Zones on the device.', geometry.zoneCount],
    ['free_zones', 'Zones that hold nothing.', space.freeZones],
    ['requested_bytes_total', 'What applications asked to write.', writes.requestedBytes],
    ['written_bytes_total', 'What was written to the device, by cause.', byCause],
    ['device_written_bytes_total', 'What was written to the device, counted at its interface.', writes.deviceBytes],
    ['saved_bytes_total', 'What was asked for and never written, by reason.', byReason],
    ['buffer_waiting_bytes', 'Written data that is in memory only.', stats.buffer.waitingBytes],
    ['buffer_limit_bytes', 'How much written data may wait in memory.', stats.buffer.limitBytes],
    ['write_amplification_ratio', 'Device bytes per byte requested, since mkfs.', stats.writeAmplification],
    ['read_bytes_total', 'File bytes read since the mount.', stats.readBytes],
    ['class_written_bytes_total', 'What was written to each placement class.', byClass('writtenBytes')],
    ['class_live_bytes', 'What is live in each class.', byClass('liveBytes')],
    ['class_zones', 'Zones that each class has.', byClass('zones')],
    ['class_collected_zones_total', 'Zones collected from each class.', byClass('collectedZones')],
    ['class_collected_live_bytes_total', 'What was still live in those zones.', byClass('collectedLiveBytes')],
    ['collected_zones_total', 'Zones collected.', collector.collectedZones],
    ['index_node_splits_total', 'Tree nodes split.', index.nodeSplits],
    ['index_block_splits_total', 'Index blocks split.', index.blockSplits],
    ['index_cleansings_total', 'Index blocks rewritten with their logs merged.', index.cleansings],
    ['index_sectors_written_total', 'Log sectors written.', index.sectorsWritten],
    ['index_nodes', 'Nodes in the tree.', index.nodes],
    ['index_ghost_nodes', 'Nodes that exist only as log records.', index.ghostNodes],
    ['index_height', 'Levels in the tree.', index.height],
    ['cache_hits_total', 'Node lookups that the cache answered.', cache.hits],
    ['cache_misses_total', 'Node lookups that went to the device.', cache.misses],
    ['cache_frames', 'Nodes that the cache can hold.', cache.frames],
    ['cache_dirty_frames', 'Cached nodes with records that are in no sector yet.', cache.dirtyFrames],
    ['cache_clean_target_frames', 'Frames that the cache policy sets aside for clean nodes.', cache.cleanTarget],
    ['journal_records_total', 'Changes to nodes.', delayedWrites.records],
    ['journal_runs_total', 'Commits.', delayedWrites.runs],
    ['journal_checkpoints_total', 'Checkpoints.', delayedWrites.checkpoints],
    ['journal_buffered_bytes', 'Records held in memory.', delayedWrites.bufferedBytes],
    ['request_duration_seconds', 'The time that the daemon spent on requests.', histogramOf(stats.latency)],
  ];
}

function histogramOf({ boundsSeconds, operations }: Latency): Sample[] {
  return Object.entries(operations).flatMap(([operation, { count, totalSeconds, buckets }]): Sample[] => {
    let seen = 0;
    return [
      ...buckets.map((bucket, at): Sample => [
        (seen += bucket),
        { operation, le: boundsSeconds[at] ?? '+Inf' },
        '_bucket',
      ]),
      [totalSeconds, { operation }, '_sum'],
      [count, { operation }, '_count'],
    ];
  });
}
