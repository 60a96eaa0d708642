import { InvalidArgumentError } from 'commander';
import { BLOCK_BYTES, formatSize, GIB, TIB } from '../../base/size.js';
import type { CommandDefinition } from '../definition.js';
import { integer, number, size } from '../parsers.js';

function blocksUpTo(mostBytes: number): (text: string) => number {
  return (text) => {
    const bytes = size(text);
    if (bytes >= BLOCK_BYTES && bytes <= mostBytes) return Math.floor(bytes / BLOCK_BYTES);
    throw new InvalidArgumentError(`give a size from 4 KiB to ${formatSize(mostBytes)}`);
  };
}

export default {
  name: 'trace',
  summary: 'print a synthetic block trace, for replay',
  examples: ['varve trace --size 256M | varve replay - --segment-size 1M', 'varve trace --skew 0 > uniform.csv'],
  define(command) {
    command
      .option('--size <size>', 'the working set, which is first written in order (default: 1G)', blocksUpTo(256 * GIB))
      .option('--rewrites <size>', 'the 4 KiB rewrites that follow (default: ten times the size)', blocksUpTo(64 * TIB))
      .option('--skew <number>', "Zipf's exponent; 0 is uniform (default: 1)", number(0, 4))
      .option('--phases <count>', 'how many hot sets take turns (default: 1)', integer(1, 1000))
      .option('--seed <number>', 'chooses the blocks (default: 1)', integer(0, 2 ** 32 - 1))
      .action(async (options) => (await import('../replay/trace.js')).printTrace(options));
  },
} satisfies CommandDefinition;
