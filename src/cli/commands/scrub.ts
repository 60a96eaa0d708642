import type { CommandDefinition } from '../definition.js';

export default {
  name: 'scrub',
  summary: 'read back a mounted volume, and name the files that are damaged',
  examples: ['varve scrub mnt', 'varve scrub mnt --json'],
  errorStatus: 8,
  define(command) {
    command
      .argument('<dir>', 'a mounted directory')
      .option('--json', 'print the result as JSON')
      .addHelpText(
        'after',
        '\nExits with 0 if clean, 1 if all was healed, 4 if damage is left, 8 if it\ncannot run, and 32 if it is interrupted.',
      )
      .action(async (directory: string, options: { json?: boolean }) => {
        const { scrub } = await import('../operate/scrub.js');
        process.exitCode = await scrub(directory, options.json === true);
      });
  },
} satisfies CommandDefinition;
