import { InvalidArgumentError, Option } from 'commander';
import { BLOCK_BYTES, GIB, KIB } from '../../base/size.js';
import { FORMATS } from '../../lab/traces/formats.js';
import { PLACEMENT_NAMES } from '../../log/placement/registry.js';
import { VICTIM_NAMES } from '../../log/victim/registry.js';
import type { CommandDefinition } from '../definition.js';
import { modelOption } from '../lab/model-option.js';
import { choice, listOf, size } from '../parsers.js';

const PLACEMENTS = [...PLACEMENT_NAMES, 'fk'];

function segmentSize(text: string): number {
  const bytes = size(text);
  if (bytes % BLOCK_BYTES === 0 && bytes >= 16 * KIB && bytes <= 4 * GIB) return bytes;
  throw new InvalidArgumentError('give a multiple of 4K from 16K to 4G');
}

/** Returns the share of garbage. */
function trigger(text: string): number {
  const percent = Number(/^garbage:(\d+(?:\.\d+)?)%$/i.exec(text)?.[1]);
  if (percent >= 1 && percent <= 90) return percent / 100;
  throw new InvalidArgumentError('write it like garbage:15%, with a share from 1% to 90%');
}

function fill(text: string): number {
  const percent = Number(/^(\d+(?:\.\d+)?)%$/.exec(text)?.[1]);
  if (percent >= 10 && percent <= 99) return percent / 100;
  throw new InvalidArgumentError('write it like 90%, with a share from 10% to 99%');
}

export default {
  name: 'replay',
  summary: 'compare the write amplification of placement policies on a block trace',
  examples: [
    'varve replay trace.csv.gz',
    'varve replay trace.csv --placement sepbit,fk --victim greedy --segment-size 1M',
    'varve replay trace.csv --columns time,op,offset,length --fill 90%',
    'blkparse -i sda | varve replay - --engine --placement sepbit --json',
  ],
  define(command) {
    command
      .argument('<trace>', 'a text file, which may be compressed, or - for standard input')
      .option('--format <layout>', `one of ${FORMATS.join(',')} (default: detected)`, (text) =>
        choice(FORMATS)(text.toLowerCase()),
      )
      .addOption(
        new Option(
          '--columns <names>',
          'a layout of your own, of time, volume, op, offset, length, sector, sectors and -',
        ).conflicts('format'),
      )
      .option('--placement <names>', `any of ${PLACEMENTS.join(',')} (default: all but fk)`, listOf(choice(PLACEMENTS)))
      .option('--victim <names>', `any of ${VICTIM_NAMES.join(',')} (default: all)`, listOf(choice(VICTIM_NAMES)))
      .option('--segment-size <size>', 'the data that a segment holds (default: 4M)', segmentSize)
      .option('--trigger <rule>', 'when to collect (default: garbage:15%)', trigger)
      .addOption(
        new Option('--fill <share>', 'give the log a fixed size, which the working set fills this far')
          .argParser(fill)
          .conflicts('trigger'),
      )
      .option('--engine', 'run the real store, and count index and journal bytes too')
      .addOption(modelOption('with --engine: '))
      .option('--json', 'print the rows as JSON')
      .action(async (trace, options) => (await import('../replay/replay.js')).runReplay(trace, options));
  },
} satisfies CommandDefinition;
