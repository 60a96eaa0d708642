// Replays one trace under every pair of policies. The trace is read once, so it may come from a pipe.
import { BLOCK_BYTES } from '../../base/size.js';
import { createPlacement } from '../../log/placement/registry.js';
import { createVictimPolicy } from '../../log/victim/registry.js';
import type { StoreStats } from '../../store/stats.js';
import { BlockNumbers } from '../traces/block-numbers.js';
import type { Chunks } from '../traces/input.js';
import { readTrace, type TraceOptions } from '../traces/reader.js';
import { EngineLog } from './engine-log.js';
import { FutureKnowledge } from './future-knowledge.js';
import { LogModel, type LogModelOptions } from './log-model.js';
import { ModelFeed } from './model-feed.js';
import { Recording, type WriteVisitor } from './recording.js';

const ORACLE = 'fk';
const REQUESTS_PER_REPORT = 1024;

export interface ReplayOptions extends Omit<TraceOptions, 'onWrite'> {
  readonly placements: readonly string[];
  readonly victims: readonly string[];
  readonly segmentBlocks: number;
  readonly garbageShare: number;
  readonly engine?: boolean | undefined;
  /** For the runs that follow the reading: the oracle's and the engine's. */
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
}

export interface ReplayResult {
  readonly volumes: number;
  readonly workingSetBlocks: number;
  readonly rows: ReplayRow[];
}

export async function replay(source: Chunks, options: ReplayOptions): Promise<ReplayResult> {
  const { segmentBlocks, garbageShare } = options;
  const numbers = new BlockNumbers();
  const recording = new Recording();
  const pairs = options.victims.flatMap((victim) => options.placements.map((placement) => ({ placement, victim })));
  const settingsOf = ({ placement, victim }: Pair): LogModelOptions => ({
    placement:
      placement === ORACLE
        ? new FutureKnowledge(blocksOf(recording, numbers), { segmentBlocks })
        : createPlacement(placement, { segmentBlocks }),
    victim: createVictimPolicy(victim),
    segmentBlocks,
    garbageShare,
  });

  const streamed = pairs.filter(({ placement }) => !options.engine && placement !== ORACLE);
  const models = new Map(streamed.map((pair) => [pair, new LogModel(settingsOf(pair))]));
  const feed = new ModelFeed([...models.values()], numbers);
  const records = streamed.length < pairs.length;
  await readTrace(source, {
    ...options,
    onWrite(volume, firstBlock, blockCount) {
      feed.write(volume, firstBlock, blockCount);
      if (records) recording.add(volume, firstBlock, blockCount);
    },
  });
  feed.flush();

  const play = ({ placement, victim }: Pair, log: { write: WriteVisitor }) => {
    let [requests, blocks] = [0, 0];
    recording.play((volume, firstBlock, blockCount) => {
      log.write(volume, firstBlock, blockCount);
      blocks += blockCount;
      if (++requests % REQUESTS_PER_REPORT > 0) return;
      options.onProgress?.(`${placement}, ${victim}`, blocks, recording.blockCount);
    });
  };
  const rows = pairs.map((pair): ReplayRow => {
    if (options.engine) {
      const log = new EngineLog(settingsOf(pair), numbers.count);
      play(pair, log);
      return engineRow(pair, log.close());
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
  return { volumes: numbers.volumeCount, workingSetBlocks: numbers.count, rows };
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
