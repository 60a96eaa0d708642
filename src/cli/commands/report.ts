import type { CommandDefinition } from '../definition.js';

export default {
  name: 'report',
  summary: 'chart a volume, or a command run on it, as one HTML page',
  examples: ['varve report vol.img --out report.html', 'varve report mnt --out report.html -- fio job.fio'],
  define(command) {
    command
      .usage('<volume> --out <file> [-- command...]')
      .argument('<volume>', 'a mounted directory, or an image')
      .argument('[command...]', 'a command to run, and to chart over time')
      .requiredOption('--out <file>', 'the HTML file to write')
      .action(async (volume: string, words: string[], options: { out: string }) => {
        const { writeReport } = await import('../report/report.js');
        await writeReport(volume, options.out, words);
      });
  },
} satisfies CommandDefinition;
