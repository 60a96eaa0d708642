import type { CommandDefinition } from '../definition.js';

export default {
  name: 'gc',
  summary: 'collect garbage now, and shrink the image on its host',
  examples: ['varve gc mnt'],
  define(command) {
    command
      .argument('<dir>', 'a mounted directory')
      .option('--json', 'print the result as JSON')
      .action(async (directory: string, options: { json?: boolean }) => {
        const { collect } = await import('../inspect/gc.js');
        collect(directory, options.json === true);
      });
  },
} satisfies CommandDefinition;
