import { Option } from 'commander';
import { type CommandDefinition, UsageError } from '../definition.js';
import { number } from '../parsers.js';

export default {
  name: 'stats',
  summary: 'show where the written bytes went, and the state of a volume',
  examples: ['varve stats mnt', 'varve stats mnt --watch 2', 'varve stats vol.img --json'],
  define(command) {
    command
      .usage('[options] <volume>')
      .argument('[volume]', 'a mounted directory, or an image')
      .option('--json', 'print JSON; with --watch, one line each time')
      .addOption(new Option('--prometheus', "print Prometheus's text format").conflicts(['json', 'watch']))
      .option('--watch [seconds]', 'show live rates and latency, every second by default')
      .action(async (volume: string | undefined, options: { json?: boolean; watch?: string | true }) => {
        let { watch } = options;
        // In `stats --watch mnt`, what follows the flag is the volume.
        if (volume === undefined && typeof watch === 'string') [volume, watch] = [watch, true];
        if (volume === undefined) throw new UsageError("missing required argument 'volume'");
        const watchSeconds = watch === undefined ? undefined : watch === true ? 1 : number(0.1, 3600)(watch);
        const { showStats } = await import('../inspect/stats.js');
        await showStats(volume, { ...options, watchSeconds });
      });
  },
} satisfies CommandDefinition;
