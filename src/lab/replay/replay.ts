// Replays one trace under every pair of policies. The trace is read once, so it may come from a pipe.
import { UserError } from '../../base/errors.js';
import { BLOCK_BYTES, formatSize } from '../../base/size.js';
import { MAX_CLASSES } from '../../log/placement/placement.js';
import { createPlacement } from '../../log/placement/registry.js';
import { createVictimPolicy } from '../../log/victim/registry.js';
import type { StoreStats } from '../../store/stats.js';
import type { DriveModel } from '../../zns/timing/drive-model.js';
import type { Timing } from '../stopwatch.js';
import { BlockNumbers } from '../traces/block-numbers.js';
import type { Chunks } from '../traces/input.js';
import { readTrace, type TraceOptions, type WriteVisitor } from '../traces/reader.js';
import { EngineLog } from './engine-log.js';
import { FutureKnowledge } from './future-knowledge.js';
import { LogModel, type LogModelOptions, type Trigger } from './log-model.js';
import { ModelFeed } from './model-feed.js';
import { Recording } from './recording.js';

const FUTURE_KNOWLEDGE = 'fk';
const REQUESTS_PER_REPORT = 1024;

export interface ReplayOptions extends Omit<TraceOptions, 'onWrite'> {
  readonly placements: readonly string[];
  readonly victims: readonly string[];
  readonly segmentBlocks: number;
  readonly garbageShare: number;
  /** In place of that: the log has a fixed size, of which the working set fills this share. */
  readonly fill?: number | undefined;
  readonly engine?: boolean | undefined;
  readonly driveModel?: DriveModel | undefined;
  /** For the runs that must wait until the whole trace has been read. */
  readonly onProgress?: ((run: string, doneBlocks: number, totalBlocks: number) => void) | undefined;
}

interface Pair {
  readonly placement: string;
  readonly victim: string;
}

type EngineBytes = Pick<StoreStats['writes'], 'indexBytes' | 'journalBytes' | 'otherBytes' | 'deviceBytes'>;

export interface ReplayRow extends Pair, Partial<EngineBytes> {
  readonly userBlocks: number;
  readonly gcBlocks: number;
  readonly writeAmplification: number;
  readonly timing?: Timing;
}

export interface ReplayResult {
  readonly volumes: number;
  readonly workingSetBlocks: number;
  readonly trigger: Trigger;
  readonly rows: ReplayRow[];
}

export async function replay(source: Chunks, options: ReplayOptions): Promise<ReplayResult> {
  const { segmentBlocks, garbageShare, fill } = options;
  let trigger: Trigger = { garbageShare };
  const numbers = new BlockNumbers();
  const recording = new Recording();
  const pairs = options.victims.flatMap((victim) => options.placements.map((placement) => ({ placement, victim })));
  const settingsOf = ({ placement, victim }: Pair): LogModelOptions => ({
    createPlacement: (context) =>
      placement === FUTURE_KNOWLEDGE
        ? new FutureKnowledge(blocksOf(recording, numbers), context)
        : createPlacement(placement, context),
    victim: createVictimPolicy(victim),
    segmentBlocks,
    trigger,
  });

  const streamed = pairs.filter(({ placement }) => !options.engine && !fill && placement !== FUTURE_KNOWLEDGE);
  const models = new Map(streamed.map((pair) => [pair, new LogModel(settingsOf(pair))]));
  const feed = new ModelFeed([...models.values()], numbers);
  const records = streamed.length < pairs.length;
  await readTrace(source, {
    ...options,
    onWrite(volume, firstBlock, blockCount, endsInside) {
      feed.write(volume, firstBlock, blockCount, endsInside);
      if (records) recording.add(volume, firstBlock, blockCount, endsInside);
    },
  });
  feed.flush();
  if (fill) trigger = fixedSize(numbers.count, fill, options);

  const play = ({ placement, victim }: Pair, log: { write: WriteVisitor }) => {
    let [requests, blocks] = [0, 0];
    recording.play((volume, firstBlock, blockCount, endsInside) => {
      log.write(volume, firstBlock, blockCount, endsInside);
      blocks += blockCount;
      if (++requests % REQUESTS_PER_REPORT > 0) return;
      options.onProgress?.(`${placement}, ${victim}`, blocks, recording.blockCount);
    });
  };
  const rows = pairs.map((pair): ReplayRow => {
    if (options.engine) {
      const log = new EngineLog(settingsOf(pair), numbers.count, options.driveModel);
      play(pair, log);
      return { ...engineRow(pair, log.close()), timing: log.timing };
    }
    let model = models.get(pair);
    if (model === undefined) {
      const lateFeed = new ModelFeed([(model = new LogModel(settingsOf(pair)))], numbers);
      play(pair, lateFeed);
      lateFeed.flush();
    }
    const { userBlocks, gcBlocks } = model;
    return { ...pair, userBlocks, gcBlocks, writeAmplification: (userBlocks + gcBlocks) / userBlocks };
  });
  return { volumes: numbers.volumeCount, workingSetBlocks: numbers.count, trigger, rows };
}

function fixedSize(workingSetBlocks: number, fill: number, { segmentBlocks, onWarning }: ReplayOptions): Trigger {
  const segmentCount = Math.ceil(workingSetBlocks / fill / segmentBlocks);
  const spareSegments = segmentCount - Math.ceil(workingSetBlocks / segmentBlocks);
  const advice = 'give a smaller --segment-size or --fill';
  const room = `a working set of ${formatSize(workingSetBlocks * BLOCK_BYTES)} leaves the log`;
  if (spareSegments === 0) throw new UserError(`${room} no spare segment; ${advice}`);
  if (spareSegments < MAX_CLASSES) onWarning?.(`${room} too few spare segments for every class to have one; ${advice}`);
  return { segmentCount, spareSegments };
}

function engineRow(pair: Pair, writes: StoreStats['writes']): ReplayRow {
  const { dataBytes, gcBytes, indexBytes, journalBytes, otherBytes, deviceBytes } = writes;
  const blocks = { userBlocks: dataBytes / BLOCK_BYTES, gcBlocks: gcBytes / BLOCK_BYTES };
  const writeAmplification = deviceBytes / dataBytes;
  return { ...pair, ...blocks, writeAmplification, indexBytes, journalBytes, otherBytes, deviceBytes };
}

function blocksOf(recording: Recording, numbers: BlockNumbers): Uint32Array {
  const blocks = new Uint32Array(recording.blockCount);
  let time = 0;
  recording.play((volume, firstBlock, blockCount) => {
    for (let index = 0; index < blockCount; index++) blocks[time++] = numbers.numberOf(volume, firstBlock + index);
  });
  return blocks;
}
