import type { CommandDefinition } from '../definition.js';

export default {
  name: 'gc',
  summary: 'collect garbage now, and shrink the image on its host',
  examples: ['varve gc mnt', 'varve gc vol.img'],
  define(command) {
    command
      .argument('<volume>', 'a mounted directory, or an image')
      .option('--json', 'print the result as JSON')
      .action(async (volume: string, options: { json?: boolean }) => {
        const { collect } = await import('../inspect/gc.js');
        await collect(volume, options.json === true);
      });
  },
} satisfies CommandDefinition;
