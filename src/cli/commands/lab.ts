import { type Command, Option } from 'commander';
import { addExamples, type CommandDefinition } from '../definition.js';
import { CACHE_EXPERIMENTS, INDEX_EXPERIMENTS, LOADS } from '../lab/choices.js';
import { modelOption } from '../lab/model-option.js';
import { choice, integer, listOf, number, size } from '../parsers.js';

const SEED = integer(0, 2 ** 31 - 1);

function addLab(lab: Command, name: string, summary: string, experiments: Record<string, string>): Command {
  const names = Object.keys(experiments);
  const lines = Object.entries(experiments).map(([experiment, about]) => `  ${experiment.padEnd(12)}${about}`);
  return lab
    .command(name)
    .description(summary)
    .addOption(new Option('--experiment <name>', 'one of those below').argParser(choice(names)).default(names[0]))
    .option('--json', 'print the rows as JSON')
    .addHelpText('after', ['', 'Experiments:', ...lines].join('\n'));
}

/** A command with one experiment. */
function addPaper(lab: Command, name: string, summary: string): Command {
  return lab
    .command(name)
    .description(summary)
    .option('--json', 'print the rows as JSON')
    .option('--seed <number>', 'another load (default: 1)', SEED);
}

export default {
  name: 'lab',
  summary: 'run the experiments of the papers behind varve, and of its rivals',
  examples: ['varve lab index', 'varve lab cache'],
  define(lab) {
    const index = addLab(lab, 'index', 'count what the index reads and writes, beside its rivals', INDEX_EXPERIMENTS)
      .option('--keys <count>', 'keys to insert (default: 1000000, or 250000 for rivals)', integer(1, 20_000_000))
      .option('--frames <count>', 'nodes that the cache holds (default: 500, or 4 for rivals)', integer(4, 100_000))
      .option('--seed <number>', 'another random order (default: 1)', SEED)
      .option('--fanout <count>', 'rivals: the most entries in a node (default: all that fit)', integer(4, 511))
      .option('--load <names>', `on zones: any of ${LOADS.join(',')}`, listOf(choice(LOADS)))
      .option('--scale <factor>', 'on zones: a smaller or larger load (default: 1)', number(0.01, 16))
      .addOption(modelOption('on zones: '))
      .action(async (options) => (await import('../lab/index-lab.js')).runIndexLab(options));
    addExamples(index, ['varve lab index --frames 100', 'varve lab index --experiment ablation --load postmark']);

    const cache = addLab(lab, 'cache', 'race the cache policies on one trace', CACHE_EXPERIMENTS)
      .option('--accesses <count>', 'the length of a trace (default: 14e6, or 2e6 in a sweep)', integer(1000, 5e7))
      .option('--pages <count>', 'pages to choose from (default: 262144)', integer(2, 1e7))
      .option('--frames <count>', 'pages that the cache holds (default: 8192)', integer(2, 1e6))
      .option('--write-share <share>', 'from 0 to 1 (default: 0.15)', number(0, 1))
      .option('--asymmetry <ratio>', 'what a write costs, in reads (default: 32)', number(1, 10_000))
      .option('--read-skew <alpha>', "the reads' Zipf exponent (default: 0.4)", number(0, 4))
      .option('--write-skew <alpha>', "the writes' Zipf exponent (default: 1.2)", number(0, 4))
      .option('--seed <number>', 'another trace (default: 1)', SEED)
      .action(async (options) => (await import('../lab/cache-lab.js')).runCacheLab(options));
    addExamples(cache, ['varve lab cache --asymmetry 8 --write-share 0.5', 'varve lab cache --experiment changing']);

    const leaf = addPaper(lab, 'leaf', 'count the comparisons and page writes of three kinds of B+-tree leaf')
      .option('--leaves <count>', 'single leaves to average over (default: 10)', integer(1, 1000))
      .option('--changes <count>', 'changes to the tree (default: 10000)', integer(1, 1e6))
      .action(async (options) => (await import('../lab/leaf-lab.js')).runLeafLab(options));
    addExamples(leaf, ['varve lab leaf', 'varve lab leaf --changes 5000 --json']);

    const records = addPaper(lab, 'records', "race AMG-Buffer, which caches tuples, against the engine's page caches")
      .option('--pages <count>', 'pages in the database (default: 2048)', integer(64, 262_144))
      .option('--queries <count>', 'the length of a load (default: 100000)', integer(1, 5e7))
      .option('--threshold <share>', 'a page stays whole if this much was used (default: 0.5)', number(0, 1))
      .option('--scale <factor>', 'smaller or larger recorded loads (default: 0.25)', number(0.01, 4))
      .action(async (options) => (await import('../lab/records-lab.js')).runRecordsLab(options));
    addExamples(records, ['varve lab records', 'varve lab records --threshold 0.25']);

    const results = addPaper(lab, 'results', "cache queries' results in RAM and flash, with and without a scheduler")
      .option('--queries <count>', 'queries to run (default: 30)', integer(1, 1000))
      .option('--clusters <count>', 'groups of queries that start alike (default: 3)', integer(1, 1000))
      .option('--facts <count>', 'rows that stand for the fact table (default: 60000)', integer(1000, 5e6))
      .option('--ram <size>', "the first tier (default: each of the paper's, or 4G with --flash)", size)
      .option('--flash <size>', "the second tier (default: each of the paper's, or 8G with --ram)", size)
      .action(async (options) => (await import('../lab/results-lab.js')).runResultsLab(options));
    addExamples(results, ['varve lab results', 'varve lab results --ram 256M --flash 4G']);

    const staging = addPaper(lab, 'staging', "price StableBuffer against writing in place, and against varve's log")
      .option('--writes <count>', 'the length of a load (default: 20000)', integer(1, 250_000))
      .option('--slots <count>', 'pages in the staging area (default: 2048)', integer(1, 2048))
      .action(async (options) => (await import('../lab/staging-lab.js')).runStagingLab(options));
    addExamples(staging, ['varve lab staging', 'varve lab staging --slots 256']);

    const chunks = addPaper(lab, 'chunks', 'run a cache of remote chunks that evicts whole zones, on a timed drive')
      .option('--scale <factor>', "of the paper's sizes and requests (default: 0.125)", number(0.01, 1))
      .addOption(modelOption())
      .action(async (options) => (await import('../lab/chunks-lab.js')).runChunksLab(options));
    addExamples(chunks, ['varve lab chunks', 'varve lab chunks --scale 0.25 --json']);
  },
} satisfies CommandDefinition;
