import type { CommandDefinition } from '../definition.js';

export default {
  name: 'gc',
  summary: "Collect garbage now, and give the space back to the image's host",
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
