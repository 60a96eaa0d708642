// What scripts may rely on. A release may add to these lists, and never renames or removes anything in them.
import { describe, expect, test } from 'vitest';
import * as library from '../../src/library/index.js';
import { runVarve } from '../cli/run-varve.js';
import { lacksFuse, makeVolume, succeed } from '../mount/fixture.js';
import { scratchFolder } from '../scratch.js';

const { createProgram } = await import('../../dist/cli/program.js');
const { OPTIONS } = await import('../../dist/cli/mount/options.js');

const FLAGS = {
  mkfs: '--size --zone-size --zone-capacity --max-active --force',
  mount: `-f --foreground -o --options --create --placement --victim --cache --cache-policy --commit --driver
    --writeback-cache --log-file --log-level --ro --allow_other --noatime --suid --dev --noexec
    --compress --buffer --blkdev --model --sync --dirsync --remount -s`,
  umount: '',
  fsck: '--json --repair',
  gc: '--json',
  status: '--json',
  scrub: '--json',
  grow: '--size',
  stats: '--json --prometheus --watch',
  zones: '--json --map',
  info: '--json --image',
  report: '--out',
  replay: '--format --placement --victim --segment-size --trigger --engine --json',
  'lab index': '--json --experiment --keys --frames --seed --load --scale',
  'lab cache':
    '--json --experiment --accesses --pages --frames --write-share --asymmetry --read-skew --write-skew --seed',
};

const MOUNT_OPTIONS = `placement victim cache cache-policy commit driver writeback-cache log-file log-level ro rw
  allow_other noatime relatime strictatime suid dev nosuid nodev noexec defaults nofail _netdev noauto
  compress buffer blkdev model sync dirsync remount`;

/** The keys under each path of `stats --json`. */
const STATS_KEYS = {
  '': 'pid writeAmplification readBytes failure format unresolvedErrors scrubbedAtSeconds',
  errors: 'damaged healed device',
  wear: 'leastResets meanResets mostResets unusableZones',
  geometry: 'zoneCount zoneSizeBytes zoneCapacityBytes maxActiveZones',
  space: 'deviceBytes usableBytes usedBytes freeZones',
  writes: 'dataBytes gcBytes indexBytes journalBytes otherBytes deviceBytes requestedBytes',
  savings: 'absorbedBytes compressedBytes unchangedBytes clonedBytes',
  buffer: 'waitingBytes limitBytes',
  placement: 'policy',
  'placement.classes.0': 'writtenBytes liveBytes zones collectedZones collectedLiveBytes',
  collector: 'victim collectedZones',
  index: 'nodeSplits blockSplits cleansings ghostNodes sectorsWritten height nodes blocks liveBytes',
  cache: 'policy hits misses cleanTarget frames dirtyFrames',
  delayedWrites: 'records runs checkpoints bufferedBytes',
  latency: 'boundsSeconds operations',
};

const METRICS = `info mounted failed device_bytes usable_bytes used_bytes zones free_zones requested_bytes_total
  written_bytes_total device_written_bytes_total write_amplification_ratio read_bytes_total class_written_bytes_total
  class_live_bytes class_zones class_collected_zones_total class_collected_live_bytes_total collected_zones_total
  index_node_splits_total index_block_splits_total index_cleansings_total index_sectors_written_total index_nodes
  index_ghost_nodes index_height cache_hits_total cache_misses_total cache_frames cache_dirty_frames
  cache_clean_target_frames journal_records_total journal_runs_total journal_checkpoints_total journal_buffered_bytes
  request_duration_seconds saved_bytes_total buffer_waiting_bytes buffer_limit_bytes errors_total
  unresolved_errors scrub_timestamp_seconds zone_resets_least zone_resets_mean zone_resets_most unusable_zones`;

const json = (...words) => JSON.parse(succeed(runVarve([...words, '--json'])));

function expectAll(present, promised) {
  const missing = promised.split(/\s+/).filter((name) => name && !present.includes(name));
  expect(missing).toEqual([]);
}

function expectKeys(value, keysByPath) {
  for (const [path, keys] of Object.entries(keysByPath)) {
    expectAll(Object.keys(path ? path.split('.').reduce((parent, key) => parent[key], value) : value), keys);
  }
}

test("the library's exports, and no others", () => {
  expect(Object.keys(library).sort()).toEqual(['BLOCK_BYTES', 'formatVolume', 'openVolume']);
  const path = `${scratchFolder()}/volume.img`;
  const zones = { zoneSizeBytes: 2 ** 19, zoneCapacityBytes: 2 ** 18, maxActiveZones: 14 };
  library.formatVolume(path, { sizeBytes: 2 ** 27, ...zones, force: true });
  const policies = { placement: 'sepbit', victim: 'greedy', cachePolicy: 'lru' };
  const volume = library.openVolume(path, { readOnly: false, cacheBytes: 2 ** 20, ...policies });
  const methods = Object.getOwnPropertyNames(Object.getPrototypeOf(volume)).sort();
  expect(methods.join(' ')).toBe(
    'blockCount clone close commit constructor createSnapshot deleteSnapshot discard objects read remove restoreSnapshot snapshots stats write',
  );
  expectKeys(volume.stats(), {
    '': 'writeAmplification',
    space: 'deviceBytes usableBytes usedBytes',
    writes: STATS_KEYS.writes,
  });
  volume.close();
});

test.each(Object.entries(FLAGS))('the command %s and its flags', (path, flags) => {
  const command = path
    .split(' ')
    .reduce((parent, name) => parent.commands.find((child) => child.name() === name), createProgram());
  expectAll(
    command.options.flatMap(({ short, long }) => [short, long]),
    flags,
  );
});

test('mount options', () => {
  expectAll([...OPTIONS.keys()], MOUNT_OPTIONS);
});

test("the experiments' JSON", () => {
  const index = json('lab', 'index', '--keys', '5000');
  expectAll(
    index.map(({ name }) => name),
    'd-ipl ipl',
  );
  expectKeys(index, { 0: 'name nodeSplits blockSplits cleansings pagesRead pagesWritten' });
  const cache = json('lab', 'cache', '--accesses', '2000', '--pages', '512', '--frames', '64');
  expectAll(
    cache.map(({ name }) => name),
    'fd-buffer lru cflru',
  );
  expectKeys(cache, { 0: 'name reads writes cost' });
});

test("replay's JSON", () => {
  const rows = (...flags) =>
    JSON.parse(succeed(runVarve(['replay', '-', '--json', '--placement', 'sepbit', ...flags], { input: '0,W,0,1,0' })));
  const keys = 'placement victim userBlocks gcBlocks writeAmplification';
  expectKeys(rows(), { 0: keys });
  expectKeys(rows('--engine'), { 0: `${keys} indexBytes journalBytes otherBytes deviceBytes` });
});

describe.skipIf(lacksFuse())('on a volume', () => {
  test("the inspectors' JSON and metrics", () => {
    const volume = makeVolume().mount();
    volume.run('echo text > file; sync file');
    expectKeys(json('stats', volume.directory), {
      ...STATS_KEYS,
      'latency.operations.write': 'count totalSeconds buckets',
    });
    expectKeys(json('zones', volume.directory), {
      0: 'zone state stream startBytes capacityBytes writtenBytes liveBytes resets',
    });
    expectKeys(json('info', volume.path('file')), {
      '': 'path inode sizeBytes storedBytes',
      'extents.0': 'firstBlock blockCount state address zone class ageBlocks',
    });
    expectKeys(json('gc', volume.directory), { '': 'collectedZones copiedBytes freedBytes trimmedBytes' });
    expectAll(
      succeed(runVarve(['stats', volume.directory, '--prometheus'])).match(/(?<=^# TYPE varve_)\w+/gm),
      METRICS,
    );

    volume.unmount();
    expectKeys(json('stats', volume.image), STATS_KEYS);
    expectKeys(json('fsck', volume.image), { '': 'status files directories dataBytes problems lost remaining' });
  });
});
