import { createReadStream, fstatSync, openSync } from 'node:fs';
import { isatty } from 'node:tty';
import { getSystemErrorMap } from 'node:util';
import { UserError } from '../../base/errors.js';
import { BLOCK_BYTES, formatSize, MIB } from '../../base/size.js';
import { replay, type ReplayResult } from '../../lab/replay/replay.js';
import { parseColumns } from '../../lab/traces/columns.js';
import type { Format } from '../../lab/traces/formats.js';
import { PLACEMENT_NAMES } from '../../log/placement/registry.js';
import { VICTIM_NAMES } from '../../log/victim/registry.js';
import type { DriveModel } from '../../zns/timing/drive-model.js';
import { UsageError } from '../definition.js';
import { TIMING_COLUMNS } from '../lab/timing-columns.js';
import { bar } from '../output/bar.js';
import { Progress } from '../output/progress.js';
import { table } from '../output/table.js';
import { countOf, formatCount, print, printJson, warn } from '../output/text.js';

const BAR_WIDTH = 20;
const FK_NOTE = "fk is the SepBIT paper's rule with knowledge of the future. It is no bound: others can copy less.";

interface Options {
  readonly format?: Format;
  readonly columns?: string;
  readonly placement?: string[];
  readonly victim?: string[];
  readonly segmentSize?: number;
  readonly trigger?: number;
  readonly fill?: number;
  readonly model?: DriveModel;
  readonly engine?: boolean;
  readonly json?: boolean;
}

export async function runReplay(path: string, options: Options): Promise<void> {
  const { format, engine, fill, segmentSize = 4 * MIB, trigger = 0.15 } = options;
  if (options.model && !engine) throw new UsageError('--model times the real store; add --engine');
  const columns = options.columns === undefined ? undefined : columnsOf(options.columns);
  const name = path === '-' ? 'standard input' : path;
  const progress = new Progress('Replaying');
  const note = (message: string) => {
    progress.clear();
    warn(message);
  };
  let result;
  try {
    result = await replay(chunksOf(path, progress), {
      format,
      columns,
      engine,
      fill,
      driveModel: options.model,
      placements: [...new Set(options.placement ?? PLACEMENT_NAMES)],
      victims: [...new Set(options.victim ?? VICTIM_NAMES)],
      segmentBlocks: segmentSize / BLOCK_BYTES,
      garbageShare: trigger,
      onLayout: (title) => note(`reading the trace in the ${title} layout`),
      onWarning: note,
      onProgress: (run, done, total) => progress.update(done, total, run),
    });
  } catch (error) {
    throw error instanceof UserError ? new UserError(`${name}: ${error.message}`, { cause: error }) : error;
  } finally {
    progress.clear();
  }
  if (options.json) printJson(result.rows);
  else printResult(result, segmentSize);
  if (result.rows.every(({ gcBlocks }) => gcBlocks === 0)) {
    warn('no policy had to copy a block; a longer trace or a smaller --segment-size may tell them apart');
  }
}

/** Not the option's own parser, which every start of the command would load. */
function columnsOf(text: string) {
  try {
    return parseColumns(text);
  } catch (error) {
    throw error instanceof UserError ? new UsageError(`--columns: ${error.message}`) : error;
  }
}

async function* chunksOf(path: string, progress: Progress): AsyncGenerator<Buffer> {
  if (path === '-' && isatty(0)) throw new UserError('it is a terminal; pipe a trace in, or name a file');
  try {
    const fd = path === '-' ? 0 : openSync(path, 'r');
    const { size } = fstatSync(fd);
    let bytes = 0;
    for await (const chunk of fd === 0 ? process.stdin : createReadStream('', { fd, highWaterMark: MIB })) {
      yield chunk;
      bytes += chunk.length;
      progress.update(bytes, size, `${formatSize(bytes)} read`);
    }
  } catch (error) {
    const cause = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
    throw cause === undefined ? error : new UserError(`${cause}; name a trace file, or - for standard input`);
  }
}

function printResult({ volumes, workingSetBlocks, trigger, rows }: ReplayResult, segmentBytes: number): void {
  const { garbageShare, segmentCount } = trigger;
  const settings =
    garbageShare === undefined
      ? `a log of ${formatCount(segmentCount)} segments of ${formatSize(segmentBytes)}`
      : `${formatSize(segmentBytes)} segments, collected above ${+(100 * garbageShare).toFixed(2)}% garbage`;
  const { userBlocks, deviceBytes } = rows[0]!;
  const written = `${formatSize(userBlocks * BLOCK_BYTES)} written over ${formatSize(workingSetBlocks * BLOCK_BYTES)}`;
  print(`${written} in ${countOf(volumes, 'volumes')}; ${settings}\n`);
  const most = Math.max(...rows.map((row) => row.writeAmplification));
  const extras = deviceBytes === undefined ? [] : ['Index', 'Journal', 'Padding', ...Object.keys(TIMING_COLUMNS)];
  const cells = rows.map((row) => [
    row.placement,
    row.victim,
    formatCount(row.gcBlocks),
    ...[row.indexBytes, row.journalBytes, row.otherBytes].filter((bytes) => bytes !== undefined).map(formatSize),
    ...Object.values(TIMING_COLUMNS).flatMap((cellOf) => (row.timing ? cellOf({ timing: row.timing }) : [])),
    row.writeAmplification.toFixed(3),
    bar(row.writeAmplification / most, BAR_WIDTH),
  ]);
  print(table(['Placement', 'Victim', 'Blocks copied', ...extras, 'WA', ''], cells, 'll'));
  if (rows.some(({ placement }) => placement === 'fk')) print(`\n${FK_NOTE}`);
}
