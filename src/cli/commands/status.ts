import type { CommandDefinition } from '../definition.js';

export default {
  name: 'status',
  summary: 'show the health of every mounted volume, or of one',
  examples: ['varve status mnt --json', 'varve status', 'varve status vol.img'],
  define(command) {
    command
      .argument('[volume]', 'a mounted directory, or an image')
      .option('--json', 'print a JSON array')
      .addHelpText('after', '\nExits with 1 if a volume needs attention.')
      .action(async (volume: string | undefined, options: { json?: boolean }) => {
        const { showStatus } = await import('../operate/status.js');
        process.exitCode = await showStatus(volume, options.json === true);
      });
  },
} satisfies CommandDefinition;
