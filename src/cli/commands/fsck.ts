import type { CommandDefinition } from '../definition.js';

export default {
  name: 'fsck',
  summary: 'check an image: its structure, its accounts and every checksum',
  examples: ['varve fsck disk.img', 'varve fsck disk.img --json', 'varve fsck disk.img --repair'],
  errorStatus: 8,
  define(command) {
    command
      .argument('<image>', 'an image or a zoned drive that is not mounted')
      .option('--repair', 'mend the volume and list what was lost; without it nothing is written')
      .option('--json', 'print the result as JSON')
      .addHelpText('after', '\nExits with 0 if clean, 1 if repaired, 4 if damage is left, and 8 if it cannot run.')
      .action(async (image: string, options: { repair?: boolean; json?: boolean }) => {
        const { fsck } = await import('../fsck/fsck.js');
        process.exitCode = fsck(image, options);
      });
  },
} satisfies CommandDefinition;
