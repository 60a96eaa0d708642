import type { CommandDefinition } from '../definition.js';
import { size } from '../parsers.js';

export default {
  name: 'grow',
  summary: "make an image's volume larger, mounted or not",
  examples: ['varve grow mnt --size 16G', 'varve grow vol.img --size 1T'],
  define(command) {
    command
      .argument('<volume>', 'a mounted directory, or an image')
      .requiredOption('--size <size>', 'the new size of the emulated drive', size)
      .action(async (volume: string, options: { size: number }) => {
        const { grow } = await import('../operate/grow.js');
        await grow(volume, options.size);
      });
  },
} satisfies CommandDefinition;
