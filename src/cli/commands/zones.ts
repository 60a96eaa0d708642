import { Option } from 'commander';
import type { CommandDefinition } from '../definition.js';

export default {
  name: 'zones',
  summary: 'list the zones, or draw them as a map',
  examples: ['varve zones mnt', 'varve zones mnt --map', 'varve zones vol.img --json'],
  define(command) {
    command
      .argument('<volume>', 'a mounted directory, or an image')
      .option('--json', 'print JSON, in bytes')
      .addOption(new Option('--map', 'draw a cell for each zone: its stream and live share').conflicts('json'))
      .addHelpText('after', '\nAs in `blkzone report`, the table counts 512-byte sectors, and wptr from its start.')
      .action(async (volume: string, options: { json?: boolean; map?: boolean }) => {
        const { showZones } = await import('../inspect/zones.js');
        await showZones(volume, options);
      });
  },
} satisfies CommandDefinition;
